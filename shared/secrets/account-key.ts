import { messageOf, SluiceError } from '../base/errors';
import type { ConnectionSettings, Environment } from '../base/settings';
import { azureCredential } from './credential';

/** The database password: read once, and again after the database has refused it. */
export class AccountKey {
  #reading?: Promise<string | undefined>;
  readonly #source: ConnectionSettings['key'];
  readonly #env: Environment;
  readonly #seen = new Set<string>();

  constructor(source: ConnectionSettings['key'], env: Environment) {
    this.#source = source;
    this.#env = env;
  }

  /** Whether reading it again can give another key. */
  get rotates(): boolean {
    return 'vaultUrl' in this.#source;
  }

  get(signal?: AbortSignal): Promise<string | undefined> {
    return (this.#reading ??= this.read(signal).catch((error: unknown) => {
      this.forget();
      throw error;
    }));
  }

  forget(): void {
    this.#reading = undefined;
  }

  /** Servers can echo a password in their errors. */
  hideIn(text: string): string {
    return [...this.#seen].reduce((hidden, key) => hidden.replaceAll(key, '***'), text);
  }

  private async read(signal?: AbortSignal): Promise<string | undefined> {
    const source = this.#source;
    const key = 'vaultUrl' in source ? await readSecret(source, this.#env, signal) : source.password;
    if (key) this.#seen.add(key);
    return key;
  }
}

async function readSecret(
  { vaultUrl, secret }: { vaultUrl: string; secret: string },
  env: Environment,
  signal?: AbortSignal,
): Promise<string | undefined> {
  if (!URL.canParse(vaultUrl)) throw new SluiceError('KEY_VAULT_URL is not a URL. Set it to the vault URI.', 'setup');
  const { SecretClient } = await import('@azure/keyvault-secrets');
  const loopback = ['127.0.0.1', 'localhost', '[::1]'].includes(new URL(vaultUrl).hostname);
  const client = new SecretClient(vaultUrl, await azureCredential(env), {
    allowInsecureConnection: loopback,
    disableChallengeResourceVerification: loopback,
    retryOptions: { maxRetries: 1 },
  });
  const timeout = AbortSignal.timeout(30_000);
  const abortSignal = signal ? AbortSignal.any([timeout, signal]) : timeout;
  try {
    return (await client.getSecret(secret, { abortSignal })).value;
  } catch (error) {
    const { statusCode } = error as { statusCode?: number };
    if (statusCode === 404) {
      throw new SluiceError(`${vaultUrl} has no secret "${secret}". Check CASSANDRA_PASSWORD_SECRET.`, 'setup');
    }
    if (statusCode === 401 || statusCode === 403) {
      throw new SluiceError(`${vaultUrl} refused to give the key. Grant the role Key Vault Secrets User.`, 'setup', {
        cause: error,
      });
    }
    const why = timeout.aborted ? 'it did not answer' : messageOf(error);
    throw new Error(`The key cannot be read from Key Vault at ${vaultUrl}: ${why}`);
  }
}
