import { isBug, messageOf, Outage, SluiceError } from '../base/errors';

export const statusOf = (error: unknown): number | undefined => (error as { statusCode?: number }).statusCode;
export const codeOf = (error: unknown): string | undefined => (error as { code?: string }).code;

/** Says what an error of the storage SDK means for a job: an outage to wait out, a refusal, or a bug. */
export function explainStorageFailure(error: unknown): unknown {
  if (error instanceof SluiceError || isBug(error)) return error;
  const [status, code] = [statusOf(error), codeOf(error)];
  // With no status of its own, the request or its answer was lost on the way, or no token could be had for it.
  const lost = status === undefined || status < 300;
  if (lost || status >= 500 || status === 408 || status === 429 || code === 'ContainerBeingDeleted') {
    const why = messageOf(error).split('\n')[0]!.replace(/\.$/, '');
    return new Outage(`Storage cannot be reached: ${why}.`, { cause: error });
  }
  if (/API version .* not supported by Azurite/.test(messageOf(error)))
    return new SluiceError('Azurite is older than the storage SDK. Start it with --skipApiVersionCheck.', 'setup');
  const fix =
    status === 401 || status === 403
      ? "Check the AzureWebJobsStorage settings, the account's firewall, and the role Storage Blob Data Contributor."
      : messageOf(error).split('\n')[0];
  return new SluiceError(`Storage refused a request (${status} ${code ?? 'with no code'}). ${fix}`, 'setup', {
    cause: error,
  });
}
