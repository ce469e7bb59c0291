import { z } from 'zod';
import { quoted, SluiceError } from '../base/errors';
import { didYouMean } from '../base/names';
import { connectionSettings, type Environment } from '../base/settings';
import { Database, withDatabase } from '../cassandra/database';

const text = z.string().min(1).optional();
const SETTINGS = {
  connectionString: 'CONNECTION_STRING',
  host: 'HOST',
  port: 'PORT',
  username: 'USERNAME',
  password: 'PASSWORD',
  datacenter: 'DATACENTER',
  tls: 'TLS',
  caFile: 'CA_FILE',
  serverName: 'TLS_SERVER_NAME',
  certFile: 'CERT_FILE',
  keyFile: 'KEY_FILE',
  flavor: 'FLAVOR',
  timeoutSeconds: 'TIMEOUT_SECONDS',
};
const server = z.strictObject({
  connectionString: text,
  host: z.union([z.string(), z.array(z.string())]).optional(),
  port: z.int().optional(),
  username: text,
  password: text,
  datacenter: text,
  tls: z.boolean().optional(),
  caFile: text,
  serverName: text,
  certFile: text,
  keyFile: text,
  flavor: z.enum(['cosmos', 'apache']).optional(),
  timeoutSeconds: z.int().optional(),
});
const connectionOptions = server.extend({ others: z.record(z.string().regex(/^[a-z\d]+$/i), server).optional() });

/** Each stands for the CASSANDRA_ setting of its name. `others` are further connections, which a table can name. */
export type ConnectionOptions = z.infer<typeof connectionOptions>;

/** Stays open between jobs, until it is closed. */
export interface Connection {
  close(): Promise<void>;
}

interface Opened {
  database: Database;
  settings: Environment;
}

const opened = new WeakMap<object, Opened | 'closed'>();

/** It connects on first use. With no options, it takes the environment's settings. */
export function connect(options?: ConnectionOptions): Connection {
  const settings = options === undefined ? { ...process.env } : settingsFrom(options);
  connectionSettings(settings);
  const database = new Database(settings);
  const connection = {
    close() {
      opened.set(connection, 'closed');
      return database.abandon();
    },
  };
  opened.set(connection, { database, settings });
  return connection;
}

export interface Connecting {
  /** One that `connect` gave, or the options for one that lasts for this call. */
  connection?: Connection | ConnectionOptions;
  /** In place of `connection`: CASSANDRA_HOST and the like. By default the environment's. */
  settings?: Environment;
}

/** Gives the database that some arguments name. `isOwn` says that it must be closed after the call. */
export function openFor({ connection, settings }: Connecting): Opened & { isOwn: boolean } {
  if (connection && settings) throw new SluiceError('Give connection or settings, not both.');
  const shared = connection && opened.get(connection);
  if (shared === 'closed') throw new SluiceError('The connection has been closed. Call connect for another.');
  if (shared) return { ...shared, isOwn: false };
  const env = connection ? settingsFrom(connection) : asEnvironment(settings === undefined ? process.env : settings);
  return { database: new Database(env), settings: env, isOwn: true };
}

export async function withConnection<T>(
  given: Connecting,
  use: (opened: Opened) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const { database, settings, isOwn } = openFor(given);
  return isOwn
    ? withDatabase(settings, (own) => use({ database: own, settings }), signal)
    : use({ database, settings });
}

/** These are checked apart from other arguments, whose errors show the value: they hold the key. */
function settingsFrom(options: unknown): Environment {
  const { data, error } = connectionOptions.safeParse(options);
  const issue = error?.issues[0];
  if (issue?.code === 'unrecognized_keys')
    throw new SluiceError(
      `A connection has no option ${quoted(issue.keys[0]!)}.${didYouMean(issue.keys[0]!, Object.keys(SETTINGS))}`,
    );
  if (!data)
    throw new SluiceError(`The connection's ${issue!.path.join('.') || 'options'} cannot be used. ${issue!.message}.`);
  const entriesOf = (given: z.infer<typeof server>, prefix: string) =>
    Object.entries(SETTINGS).map(([option, name]) => [
      prefix + name,
      given[option as keyof typeof SETTINGS]?.toString(),
    ]);
  const others = Object.entries(data.others ?? {}).flatMap(([name, each]) =>
    entriesOf(each, `CASSANDRA_${name.toUpperCase()}_`),
  );
  return Object.fromEntries([...entriesOf(data, 'CASSANDRA_'), ...others]) as Environment;
}

function asEnvironment(settings: unknown): Environment {
  if (typeof settings !== 'object' || settings === null)
    throw new SluiceError('settings must be an object, such as { CASSANDRA_HOST: "127.0.0.1" }.');
  const isOurs = (name: string) => /^(CASSANDRA|SLUICE|KEY_VAULT|AZURE)_/.test(name);
  const [odd] =
    Object.entries(settings).find(([name, value]) => isOurs(name) && value && typeof value !== 'string') ?? [];
  if (odd) throw new SluiceError(`The setting ${odd} is not text. Give it as a string, as the environment would.`);
  return settings as Environment;
}
