import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'cassandra-driver';
import type { Behaviour } from './behaviour';
import { Bucket, readCharge, writeCharge } from './budget';
import { checkCql, type Facts, factsOf, LOGGED_BATCH, stripCosmosOptions } from './cql-rules';
import {
  type Call,
  encodeRequest,
  encodeRows,
  parsePrepared,
  parseRows,
  type Request,
  responseMessage,
} from './messages';
import { awkwardPaging } from './paging';
import { invalid, type Refusal, serverError, throttled, timedOut, unprepared, writeFailure } from './refusals';
import { type Frame, Opcode, UNSET, type Value } from './wire';

const REGION = 'West US 2';
const ROW_LIMIT = 2 * 1024 * 1024;
const SERVER_SIDE_RETRY_MS = 60_000;
const SCHEMA = { ru: 240, charge: 40 };
const [ONE, LOCAL_ONE, ANY, EACH_QUORUM] = [1, 10, 0, 7];

/** Sends a message to Cassandra. */
export type Forward = (opcode: Opcode, body: Buffer) => Promise<Frame>;

export interface Outcome {
  opcode: Opcode;
  message: Buffer;
  charge: number;
  wrote?: boolean;
}

interface Statement extends Facts {
  /** The markers that bind the partition key, and the whole key. */
  partitionMarkers: number[];
  keyMarkers: number[];
}

type Bound = Statement & Call;

/** What all of an account's connections share: its statements, budgets and rules. */
export class Account {
  /** Counts of writes to user tables. */
  readonly stats = { requests: 0, throttled: 0, requestUnits: 0, firstWriteAt: 0, lastWriteAt: 0, mostInFlight: 0 };
  /** Lets a test refuse a write for a reason of its own. */
  interfere: ((values: Value[]) => Refusal | undefined) | undefined;
  interfereWithReads: Account['interfere'];
  /** Set by CQL, by `keyspace.table`. */
  readonly throughputs = new Map<string, number>();

  private readonly prepared = new Map<string, Statement>();
  private readonly buckets = new Map<string, Bucket>();
  private readonly rowsBeingWritten = new Set<string>();
  private readonly partitions: number;
  private executions = 0;
  private inFlight = 0;

  constructor(
    readonly behaviour: Behaviour,
    private readonly schema: Client,
  ) {
    this.partitions = behaviour.partitions ?? Math.ceil(behaviour.ru / 6000);
  }

  async prepare(cql: string, body: Buffer, forward: Forward): Promise<Outcome> {
    const { facts, key, partitionSize } = await this.inspect(cql);
    const response = await forward(Opcode.Prepare, body);
    const message = responseMessage(response);
    if (response.opcode === Opcode.Result) {
      const { id, markers } = parsePrepared(message);
      const keyMarkers = key.map((name) => markers.lastIndexOf(name));
      this.prepared.set(id.toString('hex'), {
        ...facts,
        keyMarkers,
        partitionMarkers: keyMarkers.slice(0, partitionSize),
      });
    }
    return { opcode: response.opcode, message, charge: 0 };
  }

  async run(given: Request, forward: Forward): Promise<Outcome> {
    const request = this.behaviour.ignoreTimestamps ? { ...given, timestamp: undefined } : given;
    if (request.batchType === 0) throw serverError(LOGGED_BATCH);
    const calls = await Promise.all(
      request.calls.map(async (call) => ({ ...call, ...(await this.statementOf(call)) })),
    );
    const send = async (changed: Request, charge = 0): Promise<Outcome> => {
      const response = await forward(changed.opcode, encodeRequest(changed));
      return { opcode: response.opcode, message: responseMessage(response), charge };
    };

    const [first] = calls;
    if (first?.kind === 'write') return this.write(request, calls, send);
    if (first?.kind === 'read') return this.read(request, first, send);
    if (first?.kind !== 'schema' || typeof first.source !== 'string') return send(request);
    await this.admit('schema', SCHEMA.charge, () => SCHEMA.ru, true);
    const { cql, throughput } = stripCosmosOptions(first.source);
    if (throughput) this.throughputs.set(`${first.keyspace}.${first.table}`, throughput);
    return send({ ...request, calls: [{ source: cql, values: first.values }] }, SCHEMA.charge);
  }

  private async write(request: Request, calls: Bound[], send: (request: Request, charge?: number) => Promise<Outcome>) {
    const { stats, behaviour, rowsBeingWritten } = this;
    stats.requests++;
    stats.firstWriteAt ||= performance.now();
    for (const { values } of calls) {
      if (behaviour.refuseUnset && values.includes(UNSET)) throw invalid('Unset values are not supported.');
      if (sizeOf(values) > ROW_LIMIT) throw writeFailure('Request size is too large (413).');
      const refusal = this.interfere?.(values);
      if (refusal) throw refusal;
    }
    const rows = calls.filter(({ keyMarkers }) => !keyMarkers.includes(-1)).map((call) => keyOf(call, call.keyMarkers));
    if (rows.some((row) => rowsBeingWritten.has(row)))
      throw writeFailure('Conflicting request to resource has been attempted (449).');

    for (const row of rows) rowsBeingWritten.add(row);
    stats.mostInFlight = Math.max(stats.mostInFlight, ++this.inFlight);
    let [admitted, charge] = [0, 0];
    try {
      for (const call of calls) {
        const cost = writeCharge(sizeOf(call.values));
        await this.admit(this.partitionOf(call), cost, () => this.shareOf(call), true);
        [admitted, charge] = [admitted + 1, charge + cost];
        stats.requestUnits += cost;
        stats.lastWriteAt = performance.now();
      }
      return { ...(await send(request, charge)), wrote: true };
    } catch (refusal) {
      stats.throttled++;
      if (admitted > 0 && behaviour.partialBatches) await send({ ...request, calls: request.calls.slice(0, admitted) });
      throw refusal;
    } finally {
      this.inFlight--;
      for (const row of rows) rowsBeingWritten.delete(row);
    }
  }

  private async read(request: Request, call: Bound, send: (request: Request) => Promise<Outcome>): Promise<Outcome> {
    const system = call.keyspace?.startsWith('system') ?? false;
    const { consistency } = request;
    const allowed = this.behaviour.strongConsistency
      ? ![ANY, EACH_QUORUM].includes(consistency)
      : [ONE, LOCAL_ONE].includes(consistency);
    if (!system && !allowed) throw invalid('The requested consistency level is not supported by the account.');
    const refusal = system ? undefined : this.interfereWithReads?.(call.values);
    if (refusal) throw refusal;
    const partition = this.partitionOf(call);
    if (!system) await this.admit(partition, 1, () => this.shareOf(call), false);

    const paging =
      this.behaviour.emptyPages && !system && (request.pageSize ?? 0) > 0 ? awkwardPaging(request) : undefined;
    const outcome = await send(paging?.request ?? request);
    const page = outcome.opcode === Opcode.Result ? parseRows(outcome.message) : undefined;
    if (!page) return outcome;
    const dataCenter = system ? page.names.indexOf('data_center') : -1;
    if (dataCenter >= 0) for (const row of page.rows) row[dataCenter] = Buffer.from(REGION);
    const message = encodeRows(paging?.reshape(page) ?? page);
    const charge = readCharge(message.length);
    if (!system) this.buckets.get(partition)!.charge(charge - 1);
    return { ...outcome, message, charge };
  }

  /** Returns once the budget has room, or throws. */
  private async admit(bucketName: string, cost: number, perSecond: () => number, write: boolean): Promise<void> {
    const { behaviour, buckets } = this;
    if (!buckets.has(bucketName)) buckets.set(bucketName, new Bucket());
    const spend = () => buckets.get(bucketName)!.spend(cost, perSecond(), behaviour.refill, performance.now());
    const deadline = performance.now() + SERVER_SIDE_RETRY_MS;
    for (let wait = spend(); wait > 0; wait = spend()) {
      if (!behaviour.serverSideRetry) throw throttled(behaviour.retryHint ? wait : undefined);
      if (performance.now() > deadline) throw timedOut(write);
      await sleep(wait + Math.random() * 20);
    }
  }

  private shareOf({ keyspace, table }: Facts): number {
    return (this.throughputs.get(`${keyspace}.${table}`) ?? this.behaviour.ru) / this.partitions;
  }

  private partitionOf(call: Bound): string {
    const keyed = call.partitionMarkers.length > 0 && !call.partitionMarkers.includes(-1);
    const hash =
      this.partitions === 1
        ? 0
        : keyed
          ? createHash('md5').update(keyOf(call, call.partitionMarkers)).digest().readUInt32BE()
          : this.executions;
    return `${call.keyspace}.${call.table} ${hash % this.partitions}`;
  }

  private async statementOf({ source }: Call): Promise<Statement> {
    if (typeof source === 'string')
      return { ...(await this.inspect(source)).facts, partitionMarkers: [-1], keyMarkers: [-1] };
    const statement = this.prepared.get(source.toString('hex'));
    if (!statement || ++this.executions % this.behaviour.unpreparedEvery === 0) throw unprepared(source);
    return statement;
  }

  private async inspect(cql: string): Promise<{ facts: Facts; key: string[]; partitionSize: number }> {
    const facts = factsOf(cql);
    const isData =
      (facts.kind === 'read' || facts.kind === 'write') && facts.keyspace && !facts.keyspace.startsWith('system');
    const query =
      'SELECT column_name, kind, position FROM system_schema.columns WHERE keyspace_name = ? AND table_name = ?';
    const rows = isData ? (await this.schema.execute(query, [facts.keyspace, facts.table])).rows : [];
    const named = (kind: string) =>
      rows
        .filter((row) => row.kind === kind)
        .sort((a, b) => a.position - b.position)
        .map((row) => row.column_name as string);
    const key = [...named('partition_key'), ...named('clustering')];
    checkCql(facts, key, this.behaviour);
    return { facts, key, partitionSize: named('partition_key').length };
  }
}

const sizeOf = (values: Value[]) =>
  values.reduce((size: number, each) => size + (each instanceof Buffer ? each.length : 0), 0);

const keyOf = ({ keyspace, table, values }: Bound, markers: number[]) =>
  [
    keyspace,
    table,
    ...markers.map((marker) => (values[marker] instanceof Buffer ? values[marker].toString('hex') : '')),
  ].join();
