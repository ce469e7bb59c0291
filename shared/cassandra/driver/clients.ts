import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { Client, type ClientOptions, type QueryOptions } from 'cassandra-driver';
import type { Answer } from './frames';
import { driverModule } from './modules';

// The driver's own shutdown misses sockets that are still being opened, and the timers of hosts that it replaced on
// reconnecting. Any of them keeps the process alive, so here every socket and host of a client is tracked.

/** One of the driver's connections, as far as Sluice uses its private parts. */
export interface DriverConnection {
  endpoint: string;
  protocolVersion: number;
  options: { socketOptions: { readTimeout: number } };
  encoder: object;
  connected: boolean;
  netClient: Socket;
  writeQueue?: { setWriteError(error: Error): void };
  protocol: { push(answer: Answer | null): boolean };
  _streamIds: { pop(): number | null };
  freeStreamId(header: Answer['header']): void;
  _operations: Map<number, { request: { options?: { getRawQueryOptions(): QueryOptions | undefined } } }>;
  open: (this: DriverConnection, callback: (error?: Error) => void) => void;
  getInFlight(): number;
  sendStream(request: unknown, options: null, callback: () => void): void;
  clearAndInvokePending(): void;
}

interface DriverClient {
  options: object;
  controlConnection: { hosts: EventEmitter & { clear(): void }; shutdown(): void };
}

/** By the options object that a client shares with its connections. */
const tracked = new WeakMap<object, { connections: Set<DriverConnection>; closed: boolean }>();
const byEncoder = new WeakMap<object, DriverConnection>();

const internals = (client: Client) => client as unknown as DriverClient;
const socketClosed = () => Object.assign(new Error('Socket was closed'), { isSocketError: true });

const { prototype } = driverModule<{ prototype: DriverConnection }>('connection');
const { open } = prototype;

prototype.open = function (callback) {
  const client = tracked.get(this.options);
  if (client?.closed) return callback(socketClosed());
  open.call(this, callback);
  if (!client) return;
  client.connections.add(this);
  byEncoder.set(this.encoder, this);
  this.netClient.once('close', () => {
    client.connections.delete(this);
    // The driver leaves queued requests, and a handshake under way, to wait for their time-outs.
    this.writeQueue?.setWriteError(socketClosed());
    this.clearAndInvokePending();
  });
};

export const connectionsOf = (client: Client): DriverConnection[] => [
  ...tracked.get(internals(client).options)!.connections,
];

/** The options of the request that an answer is for. The driver's parser knows its connection only by their encoder. */
export const optionsOfStream = (encoder: object, streamId: number): QueryOptions | undefined =>
  byEncoder.get(encoder)?._operations.get(streamId)?.request.options?.getRawQueryOptions();

/** Fails the connection's requests now. A polite close would wait for a server that may never answer. */
export function cut({ netClient }: DriverConnection): void {
  netClient.on('error', () => undefined).destroy(socketClosed());
}

/** Gives a connected client, or leaves nothing open. */
export async function openClient(options: ClientOptions, signal: AbortSignal): Promise<Client> {
  signal.throwIfAborted();
  const client = new Client(options);
  tracked.set(internals(client).options, { connections: new Set(), closed: false });
  internals(client).controlConnection.hosts.on('remove', (host: { shutdown(): Promise<void> }) => void host.shutdown());

  const abort = () => cutAll(client);
  signal.addEventListener('abort', abort);
  try {
    await client.connect();
    signal.throwIfAborted();
    return client;
  } catch (error) {
    await closeClient(client);
    throw error;
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

export async function closeClient(client: Client): Promise<void> {
  cutAll(client);
  await client.shutdown();
  internals(client).controlConnection.hosts.clear();
}

function cutAll(client: Client): void {
  tracked.get(internals(client).options)!.closed = true;
  internals(client).controlConnection.shutdown();
  connectionsOf(client).forEach(cut);
}
