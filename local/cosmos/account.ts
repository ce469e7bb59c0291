import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'cassandra-driver';
import type { Behaviour } from './behaviour';
import { Bucket, readCharge, writeCharge } from './budget';
import { type Facts, LOGGED_BATCH, stripCosmosOptions } from './cql-rules';
import { encodeRequest, encodeRows, parsePrepared, parseRows, type Request, responseMessage } from './messages';
import { partitionOf, rowPartitions } from './partitions';
import { awkwardPaging } from './paging';
import { Quirks } from './quirks';
import { invalid, type Refusal, serverError, throttled, timedOut, writeFailure } from './refusals';
import { type Bound, isSystem, keyOf, Statements, tableOf } from './statements';
import { type Frame, Opcode, UNSET, type Value } from './wire';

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

interface Budget {
  bucket: Bucket;
  perSecond: () => number;
}

/** What all of an account's connections share: its statements, budgets and rules. */
export class Account {
  /** Counts of writes to user tables. */
  readonly stats = { requests: 0, throttled: 0, requestUnits: 0, firstWriteAt: 0, lastWriteAt: 0, mostInFlight: 0 };
  /** What reads of user tables have cost. */
  readUnits = 0;
  /** The writes that each physical partition has taken, of any table. */
  readonly writesByPartition: number[];
  /** Lets a test refuse a write for a reason of its own. */
  interfere: ((values: Value[]) => Refusal | undefined) | undefined;
  interfereWithReads: Account['interfere'];
  /** Set by CQL, by `keyspace.table`. */
  readonly throughputs = new Map<string, number>();

  readonly statements: Statements;

  private readonly quirks: Quirks;
  private readonly buckets = new Map<string, Bucket>();
  private readonly rowsBeingWritten = new Set<string>();
  private readonly partitions: number;
  private keyless = 0;
  private inFlight = 0;

  constructor(
    readonly behaviour: Behaviour,
    schema: Client,
  ) {
    this.statements = new Statements(behaviour, schema);
    this.quirks = new Quirks(behaviour, schema);
    this.partitions = behaviour.partitions ?? Math.ceil(behaviour.ru / 6000);
    this.writesByPartition = Array<number>(this.partitions).fill(0);
  }

  async prepare(cql: string, body: Buffer, forward: Forward): Promise<Outcome> {
    const statement = await this.statements.inspect(cql);
    const response = await forward(Opcode.Prepare, body);
    const message = responseMessage(response);
    if (response.opcode === Opcode.Result) {
      const { id, markers } = parsePrepared(message);
      this.statements.remember(id, { ...statement, markers });
    }
    return { opcode: response.opcode, message, charge: 0 };
  }

  async run(given: Request, forward: Forward): Promise<Outcome> {
    const request = this.behaviour.ignoreTimestamps ? { ...given, timestamp: undefined } : given;
    if (request.batchType === 0) throw serverError(LOGGED_BATCH);
    const calls = await Promise.all(request.calls.map((call) => this.statements.bind(call)));
    const send = async (changed: Request, charge = 0): Promise<Outcome> => {
      const response = await forward(changed.opcode, encodeRequest(changed));
      return { opcode: response.opcode, message: responseMessage(response), charge };
    };

    const [first] = calls;
    if (first?.kind === 'write') return this.write(request, calls, send);
    if (first?.kind === 'read') return this.read(request, first, send);
    if (first?.kind !== 'schema' || typeof first.source !== 'string') return send(request);
    await this.admit({ bucket: this.bucketNamed('schema'), perSecond: () => SCHEMA.ru }, SCHEMA.charge, true);
    const { cql, throughput } = stripCosmosOptions(first.source);
    if (throughput) this.throughputs.set(tableOf(first), throughput);
    if (first.source.match(/cosmosdb_cell_level_\w+\s*=\s*true/gi)?.length === 3)
      this.statements.cellLevel.add(tableOf(first));
    const outcome = await send({ ...request, calls: [{ source: cql, values: first.values }] }, SCHEMA.charge);
    this.quirks.afterSchemaChange(first);
    return outcome;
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
    const rows = calls.flatMap((call) => this.locksOf(call));
    if (rows.some((row) => rowsBeingWritten.has(row)))
      throw writeFailure('Conflicting request to resource has been attempted (449).');

    for (const row of rows) rowsBeingWritten.add(row);
    stats.mostInFlight = Math.max(stats.mostInFlight, ++this.inFlight);
    let [admitted, charge] = [0, 0];
    try {
      for (const call of calls) {
        const cost = writeCharge(sizeOf(call.values));
        const partition = partitionOf(call, this.partitions) ?? this.keyless++ % this.partitions;
        await this.admit(this.budgetOf(call, partition), cost, true);
        this.writesByPartition[partition]!++;
        [admitted, charge] = [admitted + 1, charge + cost];
        stats.requestUnits += cost;
        stats.lastWriteAt = performance.now();
      }
      const outcome = await send(request, charge);
      for (const call of calls) await this.quirks.afterWrite(call);
      return { ...outcome, wrote: true };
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
    const system = isSystem(call);
    const { consistency } = request;
    const eventual = [ONE, LOCAL_ONE].includes(consistency);
    const allowed = this.behaviour.strongConsistency ? ![ANY, EACH_QUORUM].includes(consistency) : eventual;
    if (!system && !allowed) throw invalid('The requested consistency level is not supported by the account.');
    const refusal = system ? undefined : this.interfereWithReads?.(call.values);
    if (refusal) throw refusal;

    const paging =
      this.behaviour.emptyPages && !system && (request.pageSize ?? 0) > 0 ? awkwardPaging(request) : undefined;
    const outcome = await send(paging?.request ?? request);
    const page = outcome.opcode === Opcode.Result ? parseRows(outcome.message) : undefined;
    if (!page) return outcome;
    // Only its rows tell where on the ring a page lies, so it is read before it is admitted.
    const partitions = rowPartitions(call, page, this.partitions) ?? [this.keyless++ % this.partitions];
    if (!system) await this.admit(this.budgetOf(call, partitions[0]!), 1, false);
    const shown = this.quirks.reshape(call, paging?.reshape(page) ?? page, eventual);
    const message = encodeRows(shown);
    const charge =
      readCharge(message.length) + (system ? 0 : Math.max(0, shown.rows.length - 1) * this.behaviour.scannedRowRu);
    if (system) return { ...outcome, message, charge };
    for (const partition of new Set(partitions)) {
      const { bucket, perSecond } = this.budgetOf(call, partition);
      const share = partitions.filter((each) => each === partition).length / partitions.length;
      bucket.charge((charge - 1) * share, perSecond(), this.behaviour.refill, performance.now());
    }
    this.readUnits += charge;
    return { ...outcome, message, charge };
  }

  /** Returns once the budget has room, or throws. */
  private async admit({ bucket, perSecond }: Budget, cost: number, write: boolean): Promise<void> {
    const { behaviour } = this;
    const spend = () => bucket.spend(cost, perSecond(), behaviour.refill, performance.now());
    const deadline = performance.now() + SERVER_SIDE_RETRY_MS;
    for (let wait = spend(); wait > 0; wait = spend()) {
      if (!behaviour.serverSideRetry) throw throttled(behaviour.retryHint ? wait : undefined);
      if (performance.now() > deadline) throw timedOut(write);
      await sleep(wait + Math.random() * 20);
    }
  }

  private budgetOf(facts: Facts, partition: number): Budget {
    const { behaviour, partitions, throughputs } = this;
    const share = () => (partition === 0 ? behaviour.slowShare : 1) / partitions;
    return {
      bucket: this.bucketNamed(`${tableOf(facts)} ${partition}`),
      perSecond: () => (throughputs.get(tableOf(facts)) ?? behaviour.ru) * share(),
    };
  }

  private bucketNamed(name: string): Bucket {
    if (!this.buckets.has(name)) this.buckets.set(name, new Bucket());
    return this.buckets.get(name)!;
  }

  /** What no other write may touch meanwhile. */
  private locksOf(call: Bound): string[] {
    const { layout, markers, values } = call;
    const setsStatics = this.behaviour.lockStatics && layout.statics.some((name) => markers.includes(name));
    const keys = [layout.key, ...(setsStatics ? [layout.partitionKey] : [])];
    return keys.flatMap((columns) => keyOf(call, columns, markers, values) ?? []);
  }
}

const sizeOf = (values: Value[]) =>
  values.reduce((size: number, each) => size + (each instanceof Buffer ? each.length : 0), 0);
