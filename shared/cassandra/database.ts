import { type QueryOptions, types } from 'cassandra-driver';
import { Outage, quoted, SluiceError } from '../base/errors';
import {
  addressOf,
  type ConnectionSettings,
  connectionSettings,
  type Environment,
  namedConnection,
} from '../base/settings';
import { AccountKey } from '../secrets/account-key';
import { openSession, type Session } from './connect';
import { classify, DatabaseError, type Failure, grantAdvice, statementAdvice } from './failures';
import { FLAVORS } from './flavors';
import { RETRIES, withRetries } from './retry';

/** After a failure to connect, callers share that failure for this long rather than each trying again. */
const RECONNECT_PAUSE_MS = 250;
/** How long an interrupted run waits for the answers to its requests in flight. */
const INTERRUPT_GRACE_MS = 5000;

/** One warm connection pool, opened on first use and opened again after it is lost or the key changes. */
export class Database {
  readonly #env: Environment;
  #config?: { settings: ConnectionSettings; key: AccountKey };
  #opening?: Promise<Session>;
  #open?: Session;
  #closing = new AbortController();
  #abandoned = false;
  readonly #named = new Map<string, Database>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** Another database that the settings name; this one if `name` is undefined. */
  named(name: string | undefined): Database {
    if (name === undefined) return this;
    const key = name.toUpperCase();
    if (!this.#named.has(key)) this.#named.set(key, new Database(namedConnection(this.#env, name)));
    const other = this.#named.get(key)!;
    other.#abandoned = this.#abandoned;
    return other;
  }

  /** Its contact points, each as host:port. */
  get addresses(): string[] {
    return this.config().settings.contactPoints.map((point) => addressOf(point).toLowerCase());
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
    if (this.#abandoned) return Promise.reject(new Outage('Interrupted.'));
    return (this.#opening ??= this.open(this.#closing.signal));
  }

  /** Runs one request, once. What the database says becomes a SluiceError if its cause will last, else a DatabaseError. */
  async request<T>(send: (session: Session) => Promise<T>): Promise<T> {
    const session = this.#open ?? (await this.session());
    try {
      return await send(session);
    } catch (error) {
      const failure = classify(error);
      if (!failure) throw error;
      if ((failure.kind === 'disconnected' || failure.kind === 'denied') && this.#open === session) {
        this.#open = this.#opening = undefined;
        if (failure.kind === 'denied') this.config().key.forget();
        void session.close();
      }
      if (FLAVORS[session.flavor].hasRing && (failure.required ?? 0) > session.client.hosts.length && this.#open) {
        throw new SluiceError(
          `The consistency level needs more replicas than the cluster has nodes. Lower consistency.`,
        );
      }
      throw this.explain(failure, error);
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

  patiently(cql: string, values: unknown[], options: QueryOptions): Promise<types.ResultSet> {
    return withRetries(RETRIES.query, () => this.request(({ client }) => client.execute(cql, values, options)));
  }

  /** Closes every socket, also those still being opened. Requests in flight fail. */
  async close(): Promise<void> {
    const opening = this.#opening;
    this.#closing.abort(new DatabaseError({ kind: 'disconnected', message: 'The connection was closed.' }));
    this.#closing = new AbortController();
    this.#open = this.#opening = undefined;
    const session = await opening?.catch(() => undefined);
    await Promise.all([session?.close(), ...[...this.#named.values()].map((other) => other.close())]);
  }

  /** Closes it for good, so that work which is still under way cannot open it again. */
  abandon(): Promise<void> {
    for (const database of [this, ...this.#named.values()]) database.#abandoned = true;
    return this.close();
  }

  private config() {
    if (!this.#config) {
      const settings = connectionSettings(this.#env);
      this.#config = { settings, key: new AccountKey(settings.key, this.#env) };
    }
    return this.#config;
  }

  private async open(signal: AbortSignal): Promise<Session> {
    try {
      const session = await this.connectWithCurrentKey(signal);
      if (!signal.aborted) this.#open = session;
      return session;
    } catch (error) {
      setTimeout(() => signal.aborted || (this.#opening = undefined), RECONNECT_PAUSE_MS).unref();
      throw error;
    }
  }

  private async connectWithCurrentKey(signal: AbortSignal): Promise<Session> {
    const { settings, key } = this.config();
    const readKey = () =>
      key.get(signal).catch((error: Error) => {
        throw error instanceof SluiceError
          ? error
          : new DatabaseError({ kind: 'disconnected', message: error.message });
      });
    for (let password = await readKey(); ;) {
      try {
        return await openSession(settings, password, signal);
      } catch (error) {
        const failure = classify(error);
        if (!failure) throw error;
        if (failure.kind === 'denied') {
          key.forget();
          const refused = password;
          password = await readKey();
          if (password !== refused) continue;
        }
        const wasAnswered = ['fatal', 'denied', 'forbidden', 'throttled'].includes(failure.kind);
        throw this.explain(wasAnswered ? failure : { ...failure, kind: 'disconnected' });
      }
    }
  }

  private explain(failure: Failure, cause?: unknown): Error {
    const { key, settings } = this.config();
    const database = `The database at ${this.addresses.join(', ')}`;
    const said = key.hideIn(failure.message).replace(/\.$/, '');
    switch (failure.kind) {
      case 'invalid':
        return new SluiceError(`The database refused the request: ${said}.${statementAdvice(said)}`);
      case 'fatal':
        return new SluiceError(`${database} cannot be used: ${said}.`, 'setup');
      case 'forbidden':
        return new SluiceError(`The database does not allow this: ${said}. ${grantAdvice(said)}`, 'forbidden', {
          cause,
        });
      case 'denied': {
        const secret = key.rotates ? 'the key in Key Vault' : 'CASSANDRA_PASSWORD';
        const user =
          settings.flavor && FLAVORS[settings.flavor].loginIsAccountName
            ? ` The user name is now ${quoted(settings.username ?? '')}; it must be the account's name, with no region in it.`
            : '';
        const message = `${database} refused access: ${said}. Check CASSANDRA_USERNAME and ${secret}.${user}`;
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

/** Leaves nothing open. Once `signal` has aborted, a database that does not answer is not waited for. */
export async function withDatabase<T>(
  env: Environment,
  use: (database: Database) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const database = new Database(env);
  let grace: NodeJS.Timeout | undefined;
  const startGrace = () => (grace = setTimeout(() => void database.abandon(), INTERRUPT_GRACE_MS));
  if (signal?.aborted) startGrace();
  signal?.addEventListener('abort', startGrace);
  try {
    return await use(database);
  } finally {
    signal?.removeEventListener('abort', startGrace);
    clearTimeout(grace);
    await database.abandon();
  }
}
