import { createHmac } from 'node:crypto';
import { SluiceError } from './errors';
import type { Environment } from './settings';

const TIMEOUT_MS = 10_000;

/** Either part can be a secret, so neither is ever shown. */
export interface Webhook {
  url: string;
  secret?: string;
}

export function webhookSetting({
  SLUICE_WEBHOOK_URL: url,
  SLUICE_WEBHOOK_SECRET: secret,
}: Environment): Webhook | undefined {
  if (!url) return undefined;
  if (!/^https?:/i.test(url) || !URL.canParse(url))
    throw new SluiceError('SLUICE_WEBHOOK_URL is not an http or https address. Correct it, or remove it.', 'setup');
  return { url, secret: secret || undefined };
}

/** Sends a CloudEvent, signed as Standard Webhooks has it. Gives what went wrong, if anything did. */
export async function post({ url, secret }: Webhook, event: { id: string }): Promise<string | undefined> {
  const [body, timestamp] = [JSON.stringify(event), String(Math.floor(Date.now() / 1000))];
  const signature =
    secret && createHmac('sha256', keyOf(secret)).update(`${event.id}.${timestamp}.${body}`).digest('base64');
  const headers = {
    'content-type': 'application/cloudevents+json; charset=utf-8',
    'webhook-id': event.id,
    'webhook-timestamp': timestamp,
    ...(signature && { 'webhook-signature': `v1,${signature}` }),
  };
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers,
      body,
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    await response.body?.cancel();
    return response.ok ? undefined : String(response.status);
  } catch (error) {
    const { name, cause } = error as Error & { cause?: { code?: string } };
    return cause?.code ?? name;
  }
}

/** The standard's secrets are base64, after an optional prefix. Any other text is the key as it stands. */
function keyOf(secret: string): Buffer {
  const encoded = secret.replace(/^whsec_/, '');
  const decoded = Buffer.from(encoded, 'base64');
  return decoded.toString('base64') === encoded ? decoded : Buffer.from(secret);
}
