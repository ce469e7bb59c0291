import { type Client, errors, type Host } from 'cassandra-driver';
import { ByteSink } from '../../codecs/byte-sink';
import type { DriverConnection } from './clients';
import { type Answer, appendFrame, chargeIn, chargeInPayload, type RawWrite } from './frames';
import { type Prepared, preparedFor } from './prepared';

// The driver spends several promises, two timers and a system call on each request, which with one row to a request
// is most of a job's CPU. So such writes go straight to its sockets, under stream ids that are borrowed from it.

/** `error` is the driver's, and `charge` is undefined if the server names none. */
export type Done = (error: Error | undefined, charge?: number) => void;

interface PooledHost extends Host {
  getActiveConnection(): unknown;
  borrowConnection(): DriverConnection;
}

const OVERDUE_CHECK_MS = 250;

/**
 * Sends prepared statements that give no rows. All that one turn of the event loop has for a node go in one write,
 * whichever writers they come from.
 */
export class DirectWriter {
  private readonly lent = new Map<Host | undefined, Channel | undefined>();
  private turns = 0;

  constructor(
    private readonly client: Client,
    private readonly datacenter: string,
  ) {}

  /** False if the write must go through the driver after all. */
  send(write: RawWrite, owner: Host | undefined, done: Done): boolean {
    if (this.lent.size === 0) setImmediate(() => this.flush());
    if (!this.lent.has(owner)) this.lent.set(owner, this.borrow(owner));
    const prepared = preparedFor(this.client, write.statements[0]!.query);
    return prepared.queryId !== undefined && (this.lent.get(owner)?.add(write, prepared, done) ?? false);
  }

  private flush(): void {
    for (const channel of this.lent.values()) channel?.flush();
    this.lent.clear();
  }

  private borrow(owner: Host | undefined): Channel | undefined {
    const hosts = ((owner ? [owner] : this.client.hosts.values()) as PooledHost[]).filter(
      (host) => host.datacenter === this.datacenter && host.getActiveConnection(),
    );
    try {
      const connection = hosts[this.turns++ % hosts.length]?.borrowConnection();
      return connection && Channel.of(connection);
    } catch (error) {
      if (!(error instanceof errors.BusyConnectionError)) throw error;
    }
  }
}

/** Stands where the driver keeps a request, so that it gets the errors, and the answers that are not plain. */
class Stream {
  readonly request = {};
  done: Done | undefined;
  sentAt = 0;

  end(error: Error | undefined, charge?: number): void {
    const { done } = this;
    this.done = undefined;
    done?.(error, charge);
  }

  setResult(error: Error | null, result?: { flags?: { customPayload?: Record<string, Buffer> } }): void {
    this.end(error ?? undefined, chargeInPayload(result?.flags?.customPayload));
  }
}

/** The direct writes on one connection. */
class Channel {
  private static readonly all = new WeakMap<DriverConnection, Channel>();
  private readonly out = new ByteSink();
  /** By id. */
  private readonly streams: (Stream | undefined)[] = [];
  private watch: NodeJS.Timeout | undefined;
  private gatheringSince = 0;

  private constructor(private readonly connection: DriverConnection) {
    const { protocol } = connection;
    const parse = protocol.push.bind(protocol);
    protocol.push = (answer) => (answer !== null && this.take(answer)) || parse(answer);
  }

  static of(connection: DriverConnection): Channel {
    if (!Channel.all.has(connection)) Channel.all.set(connection, new Channel(connection));
    return Channel.all.get(connection)!;
  }

  add(write: RawWrite, prepared: Prepared, done: Done): boolean {
    const { connection, out } = this;
    const id = connection.connected && connection.netClient.writable ? connection._streamIds.pop() : null;
    if (id === null) return false;
    if (out.length === 0) this.gatheringSince = performance.now();
    appendFrame(out, write, [prepared], connection.protocolVersion, id);
    const stream = (this.streams[id] ??= new Stream());
    stream.done = done;
    stream.sentAt = this.gatheringSince;
    connection._operations.set(id, stream);
    return true;
  }

  flush(): void {
    if (this.out.length === 0) return;
    const { netClient } = this.connection;
    // If it has closed meanwhile, the driver fails what was added.
    if (netClient.writable) netClient.write(Buffer.from(this.out.view()));
    this.out.length = 0;
    this.watch ??= setInterval(() => this.failOverdue(), OVERDUE_CHECK_MS).unref();
  }

  private take(answer: Answer): boolean {
    const stream = this.streams[answer.header.streamId];
    const charge = stream?.done && chargeIn(answer);
    if (charge === undefined) return false;
    this.connection.freeStreamId(answer.header);
    stream!.end(undefined, Number.isNaN(charge) ? undefined : charge);
    return true;
  }

  /** As in the driver, a stream's id stays taken until its answer comes. */
  private failOverdue(): void {
    const { endpoint, options } = this.connection;
    const { readTimeout } = options.socketOptions;
    const waiting = this.streams.filter((stream): stream is Stream => stream?.done !== undefined);
    if (waiting.length === 0) this.watch = void clearInterval(this.watch);
    const message = `The host ${endpoint} did not reply before timeout ${readTimeout} ms`;
    const sentBy = performance.now() - readTimeout;
    for (const stream of waiting) if (stream.sentAt < sentBy) stream.end(new errors.OperationTimedOutError(message));
  }
}
