import type { Pacer } from '../../pacing/pacer';
import type { RowWindow } from '../../rows/row-window';
import type { RowExecutor, Verdict } from './row-executor';

/** Cassandra refuses a batch that spans partitions and is over 50 KiB, by a count that is about twice this one. */
const BATCH_BYTES = 12 * 1024;
/** Requests set aside for hot partitions. Past this, a hot partition holds up the rest of its lane. */
const MOST_PARKED = 50_000;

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
  /** When the server first broke over it. */
  brokenAt?: number;
  notBefore: number;
}

/** Chooses the next request: those that had to wait come first, then each lane in turn. */
export class RequestQueue {
  private rounds: ActiveRound[] = [];
  private nextRound = 0;
  private readonly retries: WriteRequest[] = [];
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

  /** Keeps later batches smaller than one that the server found too large. */
  shrinkBelow({ round, rows }: WriteRequest): void {
    const size = rows.reduce((total, row) => total + round.window.sizeOf(row), 0);
    this.batchBytes = Math.min(this.batchBytes, size / 2);
  }

  /** A request, or the milliseconds until there may be one. */
  next(now: number): WriteRequest | number {
    let soonest = Infinity;
    const isDue = (partition: number, notBefore = 0) => {
      if (this.busy.has(partition)) return false;
      const wait = Math.max(notBefore - now, this.pacer.partitionWait(partition, now));
      if (wait > 0) soonest = Math.min(soonest, wait);
      return wait <= 0;
    };

    const due = this.retries.findIndex(({ partition, notBefore }) => isDue(partition, notBefore));
    if (due >= 0) return this.retries.splice(due, 1)[0]!;
    // While much is failing, new rows would only join it.
    if (this.retries.length >= 256) return soonest;
    for (const [partition, requests] of this.parked) {
      if (!isDue(partition)) continue;
      this.parkedCount--;
      if (requests.length === 1) this.parked.delete(partition);
      return requests.pop()!;
    }

    for (let passed = 0; passed < this.rounds.length;) {
      const round = this.rounds[this.nextRound++ % this.rounds.length]!;
      const partition = round.window.partitionHashes[round.rows[round.taken]!]!;
      if (isDue(partition)) return this.take(round, partition);
      if (this.parkedCount >= MOST_PARKED) passed++;
      else this.park(this.take(round, partition));
    }
    return soonest;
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
    return { round, rows, partition, failures: 0, notBefore: 0 };
  }
}
