import { isIPv6 } from 'node:net';
import { quoted, SluiceError } from './errors';
import { DEFAULT_TUNING, type Tuning } from './limits';
import { didYouMean } from './names';

export type Environment = Record<string, string | undefined>;
export type Flavor = 'cosmos' | 'apache';

export interface ContactPoint {
  host: string;
  port: number;
}

/** Its own `host` and `port` are those of the first contact point. */
export interface ConnectionSettings extends ContactPoint {
  contactPoints: ContactPoint[];
  username?: string;
  datacenter?: string;
  tls: boolean;
  caFile?: string;
  /** The name that certificates must bear, in place of the hosts'. */
  serverName?: string;
  clientCertificate?: { certFile: string; keyFile: string };
  flavor?: Flavor;
  timeoutSeconds?: number;
  key: { vaultUrl: string; secret: string } | { password?: string };
}

const COSMOS_HOST = /^([a-z0-9-]+)(?:\.privatelink)?\.cassandra\.cosmos(?:db)?\.azure\.(?:com|us|cn)$/i;

const STRING_PARTS: Record<string, string> = {
  hostname: 'HOST',
  port: 'PORT',
  username: 'USERNAME',
  password: 'PASSWORD',
};

/** Spells out CASSANDRA_CONNECTION_STRING, as the Azure portal gives it. No message shows it, since it holds the key. */
function withConnectionString({ CASSANDRA_CONNECTION_STRING: text, ...env }: Environment): Environment {
  if (!text?.trim()) return env;
  const parts = Array.from(text.matchAll(/([^;=]+)=([^;]*)/g), ([, name, value]) => [
    STRING_PARTS[name!.trim().toLowerCase()],
    value!.trim(),
  ]);
  const given: Environment = Object.fromEntries(
    parts.flatMap(([name, value]) => (name ? [[`CASSANDRA_${name}`, value]] : [])),
  );
  if (!given.CASSANDRA_HOST) {
    throw new SluiceError(
      "CASSANDRA_CONNECTION_STRING has no HostName. Copy the account's Cassandra connection string: HostName=…;Username=…;Password=…;Port=10350.",
      'setup',
    );
  }
  if (env.CASSANDRA_HOST && env.CASSANDRA_HOST !== given.CASSANDRA_HOST)
    throw new SluiceError('CASSANDRA_HOST and CASSANDRA_CONNECTION_STRING name different hosts. Keep one.', 'setup');
  return { ...env, ...Object.fromEntries(Object.entries(given).filter(([name]) => !env[name])) };
}

export function connectionSettings(given: Environment): ConnectionSettings {
  const env = withConnectionString(given);
  const listed = env.CASSANDRA_HOST?.split(/[\s,]+/).filter(Boolean) ?? [];
  const contactPoints = listed.map((entry) => contactPoint(entry, numberSetting(env, 'CASSANDRA_PORT')));
  const [first] = contactPoints;
  if (!first)
    throw new SluiceError(
      'CASSANDRA_HOST is not set. Set it to the host name of the database, or set CASSANDRA_CONNECTION_STRING.',
      'setup',
    );
  const account = COSMOS_HOST.exec(first.host)?.[1];
  const tls = choiceSetting(env, 'CASSANDRA_TLS', ['true', 'false']);
  const { CASSANDRA_CA_FILE: caFile, CASSANDRA_CERT_FILE: certFile, CASSANDRA_KEY_FILE: keyFile } = env;
  if (!certFile !== !keyFile)
    throw new SluiceError('CASSANDRA_CERT_FILE and CASSANDRA_KEY_FILE go together. Set both.', 'setup');
  // A private endpoint shows the certificate of the account's public name.
  const publicName = account && /\.privatelink\./i.test(first.host) && first.host.replace(/\.privatelink/i, '');
  const serverName = env.CASSANDRA_TLS_SERVER_NAME?.trim() || publicName || undefined;
  return {
    ...first,
    contactPoints,
    username: env.CASSANDRA_USERNAME || account,
    datacenter: env.CASSANDRA_DATACENTER || undefined,
    tls: tls ? tls === 'true' : Boolean(account || caFile || certFile || serverName),
    caFile: caFile || undefined,
    serverName,
    clientCertificate: certFile && keyFile ? { certFile, keyFile } : undefined,
    flavor: choiceSetting(env, 'CASSANDRA_FLAVOR', ['cosmos', 'apache']) ?? (account ? 'cosmos' : undefined),
    timeoutSeconds: numberSetting(env, 'CASSANDRA_TIMEOUT_SECONDS'),
    key: keySource(env),
  };
}

/** Reads `host`, `host:port`, an IPv6 address, or one in brackets with or without a port. */
function contactPoint(entry: string, usualPort: number | undefined): ContactPoint {
  const parts = /^(?:\[(?<bracketed>.+)\]|(?<name>[^:/@=;[\]]+))(?::(?<port>[1-9]\d*))?$/.exec(entry)?.groups;
  const host = isIPv6(entry) ? entry : (parts?.bracketed ?? parts?.name);
  if (!host) {
    // The entry is not shown: a connection string pasted here would hold the key.
    throw new SluiceError(
      'CASSANDRA_HOST cannot be read. Set it to hosts separated by commas, each as host or host:port.',
      'setup',
    );
  }
  const port = parts?.port ? Number(parts.port) : (usualPort ?? (COSMOS_HOST.test(host) ? 10350 : 9042));
  if (port > 65_535)
    throw new SluiceError(`There is no port ${port}. Check CASSANDRA_HOST and CASSANDRA_PORT.`, 'setup');
  return { host, port };
}

export const addressOf = ({ host, port }: ContactPoint): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** The settings of a named connection, under the default one's names: CASSANDRA_OLD_HOST stands for CASSANDRA_HOST. */
export function namedConnection(env: Environment, name: string): Environment {
  const prefix = `CASSANDRA_${name.toUpperCase()}_`;
  if (!/^[a-z\d]+$/i.test(name) || !(env[`${prefix}HOST`] || env[`${prefix}CONNECTION_STRING`])) {
    const known = Object.keys(env).flatMap(
      (key) => /^CASSANDRA_([A-Z\d]+)_(?:HOST|CONNECTION_STRING)$/.exec(key)?.[1]?.toLowerCase() ?? [],
    );
    throw new SluiceError(
      `There is no connection ${quoted(name)}.${didYouMean(name, known)} The setting CASSANDRA_<NAME>_HOST makes one.`,
    );
  }
  // Nothing of the default connection is inherited, least of all its key.
  const entries = Object.entries(env);
  const own = entries
    .filter(([key]) => key.startsWith(prefix))
    .map(([key, value]) => [key.replace(prefix, 'CASSANDRA_'), value] as const);
  const KEY_VAULT_URL = env[`${prefix}PASSWORD_SECRET`] && (env[`${prefix}KEY_VAULT_URL`] ?? env.KEY_VAULT_URL);
  return {
    ...Object.fromEntries([...entries.filter(([key]) => !key.startsWith('CASSANDRA_')), ...own]),
    KEY_VAULT_URL,
  };
}

function keySource(env: Environment): ConnectionSettings['key'] {
  const { KEY_VAULT_URL: vaultUrl, CASSANDRA_PASSWORD_SECRET: secret, CASSANDRA_PASSWORD: password } = env;
  if (vaultUrl && secret) return { vaultUrl, secret };
  if ((vaultUrl || secret) && !password) {
    throw new SluiceError('KEY_VAULT_URL and CASSANDRA_PASSWORD_SECRET go together. Set both.', 'setup');
  }
  return { password: password || undefined };
}

/** How long a job waits for a service that is unavailable before it fails. */
export function outageLimitMs(env: Environment): number {
  return (numberSetting(env, 'SLUICE_OUTAGE_SECONDS') ?? 600) * 1000;
}

/** How long a job is kept after it has ended. */
export function retentionMs(env: Environment): number {
  return (numberSetting(env, 'SLUICE_RETENTION_DAYS') ?? 30) * 86_400_000;
}

/** SLUICE_TUNING overrides how work is cut up, as in `chunkBytes=65536,sliceMs=5000`. */
export function tuningSetting(env: Environment): Partial<Tuning> {
  const given = new URLSearchParams(env.SLUICE_TUNING?.replaceAll(',', '&'));
  const entries = [...given].map(([name, value]) => {
    if (!Object.hasOwn(DEFAULT_TUNING, name)) {
      throw new SluiceError(
        `SLUICE_TUNING has no ${quoted(name)}. Use ${Object.keys(DEFAULT_TUNING).join(', ')}.`,
        'setup',
      );
    }
    return [name, numberSetting({ [name]: value || '0' }, name)];
  });
  return Object.fromEntries(entries) as Partial<Tuning>;
}

export function choiceSetting<T extends string>(env: Environment, name: string, choices: T[]): T | undefined {
  const text = env[name]?.trim().toLowerCase();
  if (!text) return undefined;
  const choice = choices.find((each) => each === text);
  if (!choice) throw new SluiceError(`${name} is ${quoted(text)}. Set it to ${choices.join(' or ')}.`, 'setup');
  return choice;
}

function numberSetting(env: Environment, name: string): number | undefined {
  const text = env[name]?.trim();
  if (!text) return undefined;
  if (!/^[1-9]\d*$/.test(text)) {
    throw new SluiceError(`${name} is ${quoted(text)}. Set it to a whole number above 0.`, 'setup');
  }
  return Number(text);
}
