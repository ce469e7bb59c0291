import { shortened, SluiceError } from '../../base/errors';
import { DEFAULT_TUNING } from '../../base/limits';
import { DatabaseError } from '../../cassandra/failures';
import { FLAVORS } from '../../cassandra/flavors';
import type { PinnedTable } from '../../cassandra/pinned-table';
import { backoffMs, RETRIES } from '../../cassandra/retry';
import { hasCounters } from '../../cassandra/schema';
import { restAfter } from '../../pacing/backlog';
import { type Learned, Pacer, type Ticket } from '../../pacing/pacer';
import { estimatedCharge } from '../../pacing/request-units';
import type { Target } from '../../rows/target';
import { type ActiveRound, RequestQueue, type Round, type WriteRequest } from './request-queue';
import { type Reply, RowExecutor } from './row-executor';
import type { WriteClock } from './write-clock';

/** Failing for this long with nothing written is an outage, which the job waits out between time slices. */
const STALL_MS = 4000;
/** When this many rows are refused with none written between, the fault is not in the rows. */
const MANY_REFUSALS = 1000;
/** With so many requests in flight, the next ones wait this long for others, to share a system call with them. */
const GATHER = { from: 16, ms: 4 };

/** Sends rows as fast as the pacer allows, until each is settled or the sender is stopped. */
export class Sender {
  requestUnits = 0;
  throttled = 0;
  /** The last wait that the server asked for. */
  retryAfterMs = 0;
  /** Whether a request went unanswered, so that the server may yet apply it. */
  lostAnswers = false;
  lastAcceptedSentAt = 0;
  stopped = false;
  /** When it is first given rows. */
  readonly whenStarted: Promise<void>;
  readonly whenStopped: Promise<void>;
  /** Why it stopped, if a fault stopped it. */
  error: Error | undefined;

  private readonly queue: RequestQueue;
  private readonly active = new Set<ActiveRound>();
  private inFlight = 0;
  private announceStart!: () => void;
  private announceStop!: () => void;
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;
  /** All since the last success. */
  private failing: { since: number; refused: number } | undefined;

  /** `checkLease` throws if the rows are no longer this sender's to write. */
  constructor(
    private readonly executor: RowExecutor,
    private readonly pacer: Pacer,
    batchRows: number,
    private readonly checkLease: (now: number) => void,
  ) {
    this.queue = new RequestQueue(pacer, executor, batchRows);
    this.whenStarted = new Promise((resolve) => (this.announceStart = resolve));
    this.whenStopped = new Promise((resolve) => (this.announceStop = resolve));
  }

  /** Resolves when the round is settled, or the sender has stopped and nothing is in flight. */
  send(round: Round): Promise<void> {
    this.announceStart();
    return new Promise((finish) => {
      const active = { ...round, taken: 0, unsettled: round.rows.length, finish };
      this.active.add(active);
      this.queue.add(active);
      this.pump();
    });
  }

  stop(error?: Error): void {
    this.stopped = true;
    this.announceStop();
    this.error ??= error;
    clearTimeout(this.timer);
    if (this.inFlight > 0) return;
    for (const round of this.active) round.finish();
    this.active.clear();
  }

  private pump(): void {
    const now = performance.now();
    if (this.stopped) return this.stop();
    try {
      this.checkLease(now);
      this.launchDue(now);
    } catch (error) {
      this.stop(error as Error);
    }
  }

  private launchDue(now: number): void {
    while (this.active.size > 0) {
      const wait = this.pacer.wait(now);
      const next = wait > 0 ? wait : this.queue.next(now);
      if (typeof next === 'number') return this.pumpIn(Math.max(GATHER.ms, next), now);
      this.launch(next, now);
    }
  }

  private pumpIn(wait: number, now: number): void {
    if (now + wait >= this.timerAt) return;
    clearTimeout(this.timer);
    this.timerAt = now + wait;
    this.timer = setTimeout(() => {
      this.timerAt = Infinity;
      this.pump();
    }, wait);
  }

  private launch(request: WriteRequest, now: number): void {
    const { round, rows, partition } = request;
    let estimate = 0;
    for (const row of rows) estimate += estimatedCharge(round.window.sizeOf(row));
    const ticket = this.pacer.sent(partition, request.begun ? 0 : rows.length, estimate, now, request.throttled);
    const alone = this.executor.needsPartition(round.window, rows[0]!);
    if (alone) this.queue.busy.add(partition);
    this.executor.execute(round.window, rows, (error, reply) => {
      const answeredAt = performance.now();
      try {
        if (reply) this.succeeded(request, ticket, reply, answeredAt);
        else if (error instanceof DatabaseError) this.failed(request, ticket, error, answeredAt);
        else this.stop(error as Error);
      } catch (bug) {
        this.stop(bug as Error);
      }
      this.inFlight--;
      if (alone) this.queue.busy.delete(partition);
      if (this.inFlight < GATHER.from || this.stopped) this.pump();
      else this.pumpIn(GATHER.ms, answeredAt);
    });
    this.inFlight++;
  }

  private succeeded(request: WriteRequest, ticket: Ticket, { verdict, charge, waitMs = 0 }: Reply, now: number): void {
    this.pacer.accepted(ticket, charge, now);
    this.requestUnits += charge ?? 0;
    this.lastAcceptedSentAt = Math.max(this.lastAcceptedSentAt, ticket.sentAt);
    this.failing = undefined;
    if (verdict === 'unfinished')
      return this.queue.retry({ ...request, failures: 0, begun: true, notBefore: now + waitMs });
    for (const row of request.rows) request.round.answered(row, verdict);
    this.settled(request);
  }

  private failed(request: WriteRequest, ticket: Ticket, error: DatabaseError, now: number): void {
    const { kind, retryAfterMs, message, batchTooLarge } = error.failure;
    if (kind === 'throttled') {
      this.throttled++;
      this.retryAfterMs = retryAfterMs ?? 0;
      this.failing = undefined;
      this.pacer.throttled(ticket, retryAfterMs, now);
      return this.queue.putOff({
        ...request,
        throttled: true,
        notBefore: now + restAfter(retryAfterMs),
      });
    }
    this.pacer.failed();
    const failing = (this.failing ??= { since: now, refused: 0 });
    request.failures++;
    if (kind !== 'refused') for (const row of request.rows) request.round.window.markMayBeApplied(row);
    this.lostAnswers ||= kind === 'transient';
    if (kind === 'broken') request.brokenAt ??= now;
    // A server that breaks over one row goes on writing others.
    const brokenAlone = kind === 'broken' && this.lastAcceptedSentAt > request.brokenAt!;
    const rowsMayBeAtFault = kind === 'refused' || kind === 'unclear' || brokenAlone;

    if (rowsMayBeAtFault && request.rows.length > 1) {
      if (batchTooLarge) this.queue.shrinkBelow(request);
      for (const row of request.rows) this.queue.retry({ ...request, rows: [row], failures: 0 });
    } else if (rowsMayBeAtFault && (kind === 'refused' || request.failures >= RETRIES.row.tries)) {
      request.round.refused(request.rows[0]!, `the database refused the row: ${shortened(message, 400)}`);
      this.settled(request);
      if (++failing.refused >= MANY_REFUSALS) {
        this.stop(
          new SluiceError(
            `The database refused ${MANY_REFUSALS} rows in a row: ${message.replace(/\.$/, '')}. ` +
              'Fix the cause, then resume the job or start it again; those rows are then sent again.',
            'setup',
          ),
        );
      }
    } else if (!rowsMayBeAtFault && now - failing.since > STALL_MS) {
      this.stop(error);
    } else {
      request.notBefore = now + backoffMs(RETRIES.row, request.failures);
      this.queue.retry(request);
    }
  }

  private settled({ round, rows }: WriteRequest): void {
    round.unsettled -= rows.length;
    if (round.unsettled > 0) return;
    this.active.delete(round);
    round.finish();
  }
}

/** For each instance. More would only swell the heap and run its connections out of stream ids. */
const ROWS_IN_FLIGHT = 1024;

/** A sender for one of several writers, with its share of the job's rate limits. */
export function createSender(
  table: PinnedTable,
  target: Target,
  writers: number,
  learned: Learned | undefined,
  checkLease: (now: number) => void,
  clock: WriteClock,
): { sender: Sender; pacer: Pacer } {
  const { options } = target;
  const flavor = FLAVORS[target.flavor];
  const share = (limit?: number) => limit && limit / writers;
  const [maxRu, maxRowsPerSecond] = [share(options.maxRu), share(options.maxRowsPerSecond)];
  // Under a low limit, smaller batches keep the flow even.
  const evenRows = Math.ceil(Math.min(maxRowsPerSecond ?? Infinity, (maxRu ?? Infinity) / 5) / 20);
  // Changes to counters cannot share a plain batch.
  const batchRows = hasCounters(target.table) ? 1 : Math.min(options.batchRows ?? flavor.batchRows, evenRows);
  const ownRows = ROWS_IN_FLIGHT / Math.min(writers, DEFAULT_TUNING.tasksPerInstance);
  const concurrency = Math.max(1, Math.floor(share(options.concurrency) ?? Math.max(32, ownRows / batchRows)));

  const pacer = new Pacer({ maxRu, maxRowsPerSecond, concurrency }, flavor.metered, learned, performance.now());
  return { pacer, sender: new Sender(new RowExecutor(table, target, clock), pacer, batchRows, checkLease) };
}
