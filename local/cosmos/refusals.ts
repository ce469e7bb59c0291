import { randomUUID } from 'node:crypto';
import { int, short, shortBytes, string } from './wire';

/** An ERROR message on its way to the client. */
export class Refusal extends Error {
  readonly body: Buffer;

  constructor(code: number, message: string, ...details: Buffer[]) {
    super(message);
    this.body = Buffer.concat([int(code), string(message), ...details]);
  }
}

const LOCAL_QUORUM = short(6);

export const serverError = (message: string): Refusal => new Refusal(0x0000, message);
export const protocolError = (message: string): Refusal => new Refusal(0x000a, message);
export const badCredentials = (): Refusal => new Refusal(0x0100, 'Invalid Cosmos DB account or key');
export const forbidden = (substatus: number, reason: string): Refusal =>
  new Refusal(
    0x2100,
    `Response status code does not indicate success: Forbidden (403); Substatus: ${substatus}; Reason: ${reason}`,
  );
export const invalid = (message: string): Refusal => new Refusal(0x2200, message);
export const unprepared = (id: Buffer): Refusal => new Refusal(0x2500, 'Prepared query not found', shortBytes(id));

export const writeFailure = (message: string): Refusal =>
  new Refusal(0x1500, message, LOCAL_QUORUM, int(0), int(1), int(1), string('SIMPLE'));

export const timedOut = (write: boolean): Refusal =>
  new Refusal(
    write ? 0x1100 : 0x1200,
    'Request timed out.',
    LOCAL_QUORUM,
    int(0),
    int(1),
    write ? string('SIMPLE') : Buffer.of(0),
  );

export function throttled(retryAfterMs: number | undefined): Refusal {
  const activity = randomUUID();
  const hint = retryAfterMs === undefined ? '' : ` RetryAfterMs=${Math.ceil(retryAfterMs)},`;
  return new Refusal(
    0x1001,
    `Request rate is large: ActivityID=${activity},${hint} Additional details='Response status code does not indicate ` +
      `success: TooManyRequests (429); Substatus: 3200; ActivityId: ${activity}; Reason: ({\n  "Errors": [\n    "Request ` +
      'rate is large. More Request Units may be needed, so no changes were made. Please retry this request later."\n  ]\n});',
  );
}
