import { setTimeout as sleep } from 'node:timers/promises';
import { type QueryOptions, types } from 'cassandra-driver';
import { SluiceError } from '../errors';
import { AccountKey } from '../secrets/account-key';
import { type ConnectionSettings, connectionSettings, type Environment, namedConnection } from '../settings';
import { connect, type Session } from './connect';
import { classify, type Failure } from './failures';

/** After a failure to connect, callers share that failure for this long rather than each trying again. */
const RECONNECT_PAUSE_MS = 250;
const QUERY_PATIENCE_MS = 20_000;

/** A request that failed, with the kind of its failure. Its message holds no key. */
export class DatabaseError extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

/** One warm connection pool, opened on first use and opened again after it is lost or the key changes. */
export class Database {
  readonly #env: Environment;
  #config?: { settings: ConnectionSettings; key: AccountKey };
  #opening?: Promise<Session>;
  #open?: Session;
  readonly #named = new Map<string, Database>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** Another database that the settings name; this one if `name` is undefined. */
  named(name: string | undefined): Database {
    if (name === undefined) return this;
    const key = name.toUpperCase();
    if (!this.#named.has(key)) this.#named.set(key, new Database(namedConnection(this.#env, name)));
    return this.#named.get(key)!;
  }

  get address(): string {
    const { host, port } = this.config().settings;
    return `${host.toLowerCase()}:${port}`;
  }

  /** Whether SLUICE_TABLES lets Sluice touch a table. */
  allows(keyspace: string, table: string): boolean {
    const listed =
      this.#env.SLUICE_TABLES?.split(',')
        .map((entry) => entry.trim())
        .filter(Boolean) ?? [];
    return (
      listed.length === 0 || [keyspace, `${keyspace}.*`, `${keyspace}.${table}`].some((entry) => listed.includes(entry))
    );
  }

  session(): Promise<Session> {
    return (this.#opening ??= this.open());
  }

  /** Runs one request, once. Throws a SluiceError for a lasting cause and a DatabaseError for any other. */
  async request<T>(send: (session: Session) => Promise<T>): Promise<T> {
    const session = this.#open ?? (await this.session());
    try {
      return await send(session);
    } catch (error) {
      const failure = classify(error);
      if ((failure.kind === 'disconnected' || failure.kind === 'denied') && this.#open === session) {
        this.#open = this.#opening = undefined;
        if (failure.kind === 'denied') this.config().key.forget();
        void session.client.shutdown();
      }
      if (session.flavor === 'apache' && (failure.required ?? 0) > session.client.hosts.length && this.#open) {
        throw new SluiceError(
          `The consistency level needs more replicas than the cluster has nodes. Lower consistency.`,
        );
      }
      throw this.explain(failure);
    }
  }

  /** Runs a small query on the system tables to its last page, and waits out throttling. */
  async query(cql: string, values: unknown[] = []): Promise<types.Row[]> {
    const rows: types.Row[] = [];
    // Paged by hand: the driver's iterator stops at an empty page, which Cosmos can send before the last.
    let pageState: string | undefined;
    do {
      const page = await this.patiently(cql, values, {
        pageState,
        prepare: values.length > 0,
        consistency: types.consistencies.localOne,
      });
      rows.push(...(page.rows ?? []));
      pageState = page.pageState ?? undefined;
    } while (pageState);
    return rows;
  }

  /** Runs an idempotent request, and tries again for a while if it is throttled or its connection is cut. */
  async patiently(cql: string, values: unknown[], options: QueryOptions): Promise<types.ResultSet> {
    const deadline = Date.now() + QUERY_PATIENCE_MS;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.request(({ client }) => client.execute(cql, values, options));
      } catch (error) {
        if (!(error instanceof DatabaseError) || Date.now() > deadline) throw error;
        const { kind, retryAfterMs } = error.failure;
        if (kind === 'refused' || (kind !== 'throttled' && attempt >= 1)) throw error;
        await sleep((retryAfterMs ?? Math.min(1000, 25 * 2 ** attempt)) * (1 + Math.random() / 2));
      }
    }
  }

  async close(): Promise<void> {
    const session = await this.#opening?.catch(() => undefined);
    this.#open = this.#opening = undefined;
    await Promise.all([session?.client.shutdown(), ...[...this.#named.values()].map((other) => other.close())]);
  }

  private config() {
    if (!this.#config) {
      const settings = connectionSettings(this.#env);
      this.#config = { settings, key: new AccountKey(settings.key, this.#env) };
    }
    return this.#config;
  }

  private async open(): Promise<Session> {
    try {
      return (this.#open = await this.connectWithCurrentKey());
    } catch (error) {
      setTimeout(() => (this.#opening = undefined), RECONNECT_PAUSE_MS).unref();
      throw error;
    }
  }

  private async connectWithCurrentKey(): Promise<Session> {
    const { settings, key } = this.config();
    const readKey = () =>
      key.get().catch((error: Error) => {
        throw error instanceof SluiceError
          ? error
          : new DatabaseError({ kind: 'disconnected', message: error.message });
      });
    for (let password = await readKey(); ;) {
      try {
        return await connect(settings, password);
      } catch (error) {
        if (error instanceof SluiceError) throw error;
        const failure = classify(error);
        if (failure.kind === 'denied') {
          key.forget();
          if (password !== (password = await readKey())) continue;
        }
        const aboutConnecting = failure.kind === 'fatal' || failure.kind === 'denied';
        throw this.explain(aboutConnecting ? failure : { ...failure, kind: 'disconnected' });
      }
    }
  }

  private explain(failure: Failure): Error {
    const { key } = this.config();
    const database = `The database at ${this.address}`;
    const said = key.hideIn(failure.message).replace(/\.$/, '');
    switch (failure.kind) {
      case 'invalid':
        return new SluiceError(`The database refused the request: ${said}.`);
      case 'fatal':
        return new SluiceError(`${database} cannot be used: ${said}.`, 'setup');
      case 'denied': {
        const secret = key.rotates ? 'the key in Key Vault' : 'CASSANDRA_PASSWORD';
        const message = `${database} refused access: ${said}. Check CASSANDRA_USERNAME and ${secret}.`;
        // During a rotation, the vault may get the new key a little after the database does.
        return key.rotates ? new DatabaseError({ ...failure, message }) : new SluiceError(message, 'setup');
      }
      case 'disconnected':
        return new DatabaseError({
          ...failure,
          message: `${database} cannot be reached: ${said}. Check that it is up, and CASSANDRA_HOST, _PORT and _TLS.`,
        });
      default:
        return new DatabaseError({ ...failure, message: said });
    }
  }
}

export async function withDatabase<T>(env: Environment, use: (database: Database) => Promise<T>): Promise<T> {
  const database = new Database(env);
  try {
    return await use(database);
  } finally {
    await database.close();
  }
}
