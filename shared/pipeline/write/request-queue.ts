import { Backlog } from '../../pacing/backlog';
import type { Pacer } from '../../pacing/pacer';
import type { RowWindow } from '../../rows/row-window';
import type { RowExecutor, Verdict } from './row-executor';

/** Cassandra refuses a batch that spans partitions and is over 50 KiB, by a count that is about twice this one. */
const BATCH_BYTES = 12 * 1024;
/** Requests set aside for partitions that are hot or slow. Past this, those hold up the rest. */
const MOST_PARKED = 50_000;
const MOST_FAILING = 256;

/** Rows that may be sent in any order. */
export interface Round {
  window: RowWindow;
  rows: Int32Array;
  answered(row: number, verdict: Verdict): void;
  refused(row: number, reason: string): void;
}

export interface ActiveRound extends Round {
  taken: number;
  unsettled: number;
  finish(): void;
}

export interface WriteRequest {
  round: ActiveRound;
  rows: number[];
  partition: number;
  failures: number;
  throttled: boolean;
  /** Its line has had a request already, and needs more. */
  begun?: boolean;
  /** When the server first broke over it. */
  brokenAt?: number;
  notBefore: number;
}

/** Chooses the next request: those that failed come first, then each lane in turn, with throttled ones in between. */
export class RequestQueue {
  private rounds: ActiveRound[] = [];
  private nextRound = 0;
  private readonly retries: WriteRequest[] = [];
  private readonly backlog = new Backlog<WriteRequest>();
  private soonest = Infinity;
  private readonly parked = new Map<number, WriteRequest[]>();
  private parkedCount = 0;
  /** Partitions that one request in flight has to itself. */
  readonly busy = new Set<number>();
  private batchBytes = BATCH_BYTES;

  constructor(
    private readonly pacer: Pacer,
    private readonly executor: RowExecutor,
    private readonly batchRows: number,
  ) {}

  add(round: ActiveRound): void {
    this.rounds.push(round);
  }

  retry(request: WriteRequest): void {
    this.retries.push(request);
  }

  /** For a request that was throttled. */
  putOff(request: WriteRequest): void {
    this.backlog.add(request);
  }

  /** Keeps later batches smaller than one that the server found too large. */
  shrinkBelow({ round, rows }: WriteRequest): void {
    const size = rows.reduce((total, row) => total + round.window.sizeOf(row), 0);
    this.batchBytes = Math.min(this.batchBytes, size / 2);
  }

  /** A request, or the milliseconds until there may be one. */
  next(now: number): WriteRequest | number {
    this.soonest = Infinity;
    const request =
      this.nextRetry(now) ??
      this.nextParked(now) ??
      (this.pacer.favoursRetries ? this.nextPutOff(now) : undefined) ??
      this.nextNew(now) ??
      this.nextPutOff(now);
    return request ?? Math.min(this.soonest, this.backlog.wait(now));
  }

  private isDue(partition: number, now: number, notBefore = 0): boolean {
    if (this.busy.size > 0 && this.busy.has(partition)) return false;
    const wait = Math.max(notBefore - now, this.pacer.partitionWait(partition, now));
    if (wait > 0) this.soonest = Math.min(this.soonest, wait);
    return wait <= 0;
  }

  private nextRetry(now: number): WriteRequest | undefined {
    if (this.retries.length === 0) return undefined;
    const due = this.retries.findIndex(({ partition, notBefore }) => this.isDue(partition, now, notBefore));
    return due < 0 ? undefined : this.retries.splice(due, 1)[0];
  }

  private nextParked(now: number): WriteRequest | undefined {
    if (this.parkedCount === 0) return undefined;
    for (const [partition, requests] of this.parked) {
      if (!this.isDue(partition, now)) continue;
      this.parkedCount--;
      if (requests.length === 1) this.parked.delete(partition);
      return requests.pop();
    }
  }

  private nextPutOff(now: number): WriteRequest | undefined {
    for (let request; (request = this.backlog.take(now)); this.park(request))
      if (this.isDue(request.partition, now)) return request;
  }

  private nextNew(now: number): WriteRequest | undefined {
    // While much is failing, new rows would only join it.
    if (this.retries.length >= MOST_FAILING || this.backlog.size >= MOST_PARKED) return undefined;
    for (let passed = 0; passed < this.rounds.length;) {
      const round = this.rounds[this.nextRound++ % this.rounds.length]!;
      const partition = round.window.partitionHashes[round.rows[round.taken]!]!;
      if (this.isDue(partition, now)) return this.take(round, partition);
      if (this.parkedCount >= MOST_PARKED) passed++;
      else this.park(this.take(round, partition));
    }
  }

  private park(request: WriteRequest): void {
    const requests = this.parked.get(request.partition) ?? [];
    requests.push(request);
    this.parked.set(request.partition, requests);
    this.parkedCount++;
  }

  private take(round: ActiveRound, partition: number): WriteRequest {
    const { window } = round;
    const rows = [round.rows[round.taken++]!];
    const { executor } = this;
    if (this.batchRows > 1 && executor.mayShareBatch(window, rows[0]!)) {
      const owner = executor.ownerOf(window, rows[0]!);
      let size = window.sizeOf(rows[0]!);
      for (; rows.length < this.batchRows && round.taken < round.rows.length; round.taken++) {
        const row = round.rows[round.taken]!;
        size += window.sizeOf(row);
        if (size > this.batchBytes || !executor.mayShareBatch(window, row)) break;
        if (executor.ownerOf(window, row) !== owner) break;
        rows.push(row);
      }
    }
    if (round.taken === round.rows.length) this.rounds = this.rounds.filter((each) => each !== round);
    return { round, rows, partition, failures: 0, throttled: false, notBefore: 0 };
  }
}
