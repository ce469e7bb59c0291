import { auth, type Client, type ClientOptions, policies, types } from 'cassandra-driver';
import type { ConnectionSettings, Flavor } from '../base/settings';
import { dialled, discover, type Endpoint } from './discover';
import { closeClient, openClient } from './driver/clients';
import { DirectWriter } from './driver/direct-writes';
import { OwnerFirstPolicy } from './driver/owner-first';
import { watchForSilentNodes } from './driver/silent-nodes';
import { FLAVORS } from './flavors';
import { tlsOptions } from './tls';

export interface Session {
  client: Client;
  direct: DirectWriter;
  flavor: Flavor;
  datacenter: string;
  /** How long a request is waited for. */
  timeoutMs: number;
  /** Whether `token()` gives signed 64-bit numbers, as under the Murmur3 partitioner and on Cosmos. */
  longTokens: boolean;
  close(): Promise<void>;
}

export async function openSession(
  settings: ConnectionSettings,
  password: string | undefined,
  signal: AbortSignal,
): Promise<Session> {
  const optionsFor = (endpoint: Endpoint): ClientOptions => ({
    contactPoints: [dialled(endpoint)],
    protocolOptions: { port: endpoint.port, maxVersion: types.protocolVersion.v4 },
    authProvider: password ? new auth.PlainTextAuthProvider(settings.username ?? 'cassandra', password) : undefined,
    sslOptions: settings.tls ? tlsOptions({ ...settings, host: endpoint.host }) : undefined,
    // The token map is wrong on Cosmos, and schemas are read as they are needed.
    isMetadataSyncEnabled: false,
  });
  const { endpoint, flavor, datacenter } = await discover(settings, optionsFor, signal);
  const { connections, timeoutSeconds, warmup } = FLAVORS[flavor];
  const timeoutMs = (settings.timeoutSeconds ?? timeoutSeconds) * 1000;
  const options: ClientOptions = {
    ...optionsFor(endpoint),
    localDataCenter: datacenter,
    policies: {
      loadBalancing: new OwnerFirstPolicy(datacenter),
      // The driver's own retries have no delay, and hide whether a write was sent twice.
      retry: new policies.retry.FallthroughRetryPolicy(),
      reconnection: new policies.reconnection.ConstantReconnectionPolicy(1000),
    },
    // A statement is prepared on a node only when it is needed there, and then after a check of its table.
    prepareOnAllHosts: false,
    rePrepareOnUp: false,
    pooling: { coreConnectionsPerHost: { [types.distance.local]: connections }, heartBeatInterval: 30_000, warmup },
    socketOptions: { readTimeout: timeoutMs, keepAlive: true },
  };
  const client = await openClient(options, signal);
  const stopWatching = watchForSilentNodes(client);
  const close = () => {
    stopWatching();
    return closeClient(client);
  };
  const longTokens = !FLAVORS[flavor].hasRing || usesMurmur3(client);
  return { client, direct: new DirectWriter(client, datacenter), flavor, datacenter, timeoutMs, longTokens, close };
}

/** The driver reads the partitioner's name, and keeps only the tokenizer for it. */
const usesMurmur3 = ({ metadata }: Client) =>
  (metadata as unknown as { tokenizer: object }).tokenizer.constructor.name === 'Murmur3Tokenizer';
