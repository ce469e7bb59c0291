import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import { auth, Client, type ClientOptions, policies, types } from 'cassandra-driver';
import { messageOf, SluiceError } from '../errors';
import type { ConnectionSettings, Flavor } from '../settings';
import { OwnerFirstPolicy } from './owner-first';
import { RAW_CELLS } from './raw-cells';

export interface Session {
  client: Client;
  flavor: Flavor;
  datacenter: string;
}

/** Cosmos's figures are Microsoft's advice; its time-out outlasts the 60 s of server-side retry. */
const BY_FLAVOR = {
  cosmos: { connections: 10, timeoutSeconds: 90 },
  apache: { connections: 1, timeoutSeconds: 20 },
};

export async function connect(settings: ConnectionSettings, password: string | undefined): Promise<Session> {
  const common: ClientOptions = {
    contactPoints: [isIP(settings.host) === 6 ? `[${settings.host}]:${settings.port}` : settings.host],
    protocolOptions: { port: settings.port, maxVersion: types.protocolVersion.v4 },
    authProvider: password ? new auth.PlainTextAuthProvider(settings.username ?? 'cassandra', password) : undefined,
    sslOptions: settings.tls ? tlsOptions(settings) : undefined,
    // The token map is wrong on Cosmos, and schemas are read as they are needed.
    isMetadataSyncEnabled: false,
  };
  const { flavor, datacenter } = await discover(settings, common);
  const { connections, timeoutSeconds } = BY_FLAVOR[flavor];
  const client = new Client({
    ...common,
    localDataCenter: datacenter,
    encoding: RAW_CELLS,
    policies: {
      loadBalancing: new OwnerFirstPolicy(datacenter),
      // The driver's own retries have no delay, and hide whether a write was sent twice.
      retry: new policies.retry.FallthroughRetryPolicy(),
      reconnection: new policies.reconnection.ConstantReconnectionPolicy(1000),
    },
    pooling: { coreConnectionsPerHost: { [types.distance.local]: connections }, heartBeatInterval: 30_000 },
    socketOptions: { readTimeout: (settings.timeoutSeconds ?? timeoutSeconds) * 1000, keepAlive: true },
  });
  await closingOnError(client, () => client.connect());
  return { client, flavor, datacenter };
}

/** The driver needs the data centre and the pool's size before it connects, so a short connection asks first. */
async function discover({ flavor, datacenter }: ConnectionSettings, common: ClientOptions) {
  if (flavor && datacenter) return { flavor, datacenter };
  const probe = new Client({
    ...common,
    policies: { loadBalancing: new policies.loadBalancing.RoundRobinPolicy() },
    pooling: { warmup: false },
  });
  return closingOnError(probe, async () => {
    await probe.connect();
    const contacted = probe.hosts.values()[0]!;
    const { rows, info } = await probe.execute('SELECT keyspace_name FROM system_schema.keyspaces');
    await probe.shutdown();
    const charged = (info.customPayload as Record<string, Buffer> | undefined)?.RequestCharge !== undefined;
    const cosmos = charged || rows.some((row) => row.keyspace_name === 'system_cosmos');
    return { flavor: flavor ?? (cosmos ? 'cosmos' : 'apache'), datacenter: datacenter ?? contacted.datacenter };
  });
}

async function closingOnError<T>(client: Client, use: () => Promise<T>): Promise<T> {
  try {
    return await use();
  } catch (error) {
    await client.shutdown();
    throw error;
  }
}

/** By default the driver verifies nothing, and it dials an address, so the name to verify must be given. */
export function tlsOptions({ host, caFile }: ConnectionSettings): ConnectionOptions {
  return {
    rejectUnauthorized: true,
    minVersion: 'TLSv1.2',
    servername: isIP(host) ? undefined : host,
    checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
    ca: caFile && readCaFile(caFile),
  };
}

function readCaFile(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new SluiceError(`CASSANDRA_CA_FILE cannot be read: ${messageOf(error)}`, 'setup');
  }
}
