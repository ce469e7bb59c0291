import { BudgetTracker } from './budget-tracker';
import { Meter } from './meter';
import { SlowPartitions } from './slow-partitions';
import { Spacing } from './spacing';

/** One writer's share of the job's rate limits. */
export interface RateLimits {
  maxRu?: number;
  maxRowsPerSecond?: number;
  concurrency: number;
}

/** What carries over from one time slice to the next. */
export interface Learned {
  /** Request units a second; absent if the budget was never reached. */
  rate?: number;
  /** Otherwise, the rate that it had sped up to. */
  reached?: number;
  /** Real charges over estimated ones. */
  chargeFactor: number;
}

export interface Ticket {
  partition: number;
  estimate: number;
  cost: number;
  sentAt: number;
  /** The request has been throttled before. */
  again: boolean;
}

const FIRST_RATE = 800;
const HOT = { refusalsInARow: 3, most: 4, coolsAfterMs: 6000 };
const LEAST_IN_FLIGHT = 8;
/** How long requests may queue at the server, on top of two round trips. */
const QUEUE_MS = 100;
/** A slow partition shows only at a rate that is well above what it allows. */
const TRIAL_SPEED = 2;
/** Throttled requests may all be for one partition, so this many new ones go between two of them. */
const NEW_PER_RETRY = 20;

/** Decides when the next request may go. */
export class Pacer {
  private readonly budget: BudgetTracker;
  private readonly hot = new Map<number, BudgetTracker>();
  private readonly slow: SlowPartitions;
  private readonly units: Spacing;
  private readonly rows: Spacing;
  private readonly answers: Meter;
  private chargeFactor: number;
  private charges = 0;
  private inFlight = 0;
  private sinceRetry = 0;
  private leastLatency = Infinity;
  private streak = { partition: -1, length: 0 };
  private metBudget: boolean;

  /** `metered` says that the server has a budget, so that it is worth starting gently. */
  constructor(
    private readonly limits: RateLimits,
    metered: boolean,
    learned: Learned | undefined,
    now: number,
  ) {
    const { maxRu, maxRowsPerSecond = Infinity } = limits;
    const rate = learned?.rate ?? learned?.reached ?? (metered ? (maxRu ? maxRu * 1.5 : FIRST_RATE) : Infinity);
    this.metBudget = learned?.rate !== undefined;
    this.budget = new BudgetTracker(rate, this.metBudget, now);
    this.slow = new SlowPartitions(now);
    this.units = new Spacing(maxRu ?? Infinity);
    this.rows = new Spacing(maxRowsPerSecond);
    this.answers = new Meter(now);
    this.chargeFactor = learned?.chargeFactor ?? 1;
  }

  get learned(): Learned {
    const rate = Number.isFinite(this.budget.rate) ? this.budget.rate : undefined;
    return { [this.metBudget ? 'rate' : 'reached']: rate, chargeFactor: this.chargeFactor };
  }

  /** Whether a request that was throttled should go before a new one. */
  get favoursRetries(): boolean {
    return this.sinceRetry >= NEW_PER_RETRY;
  }

  /** Milliseconds until a request may go; Infinity if one must be answered first. */
  wait(now: number): number {
    // Server-side retry turns refusals into delay. Then this limit does the pacing: it keeps the server's queue short.
    const roundTrips = this.leastLatency === Infinity ? 0 : 2 * this.leastLatency;
    const room = LEAST_IN_FLIGHT + (this.answers.perSecond(now) * (roundTrips + QUEUE_MS)) / 1000;
    if (this.inFlight >= Math.min(room, this.limits.concurrency)) return Infinity;
    const capped = Math.max(this.units.wait(now), this.rows.wait(now));
    return capped > 0 ? capped : this.budget.wait(now);
  }

  /** The further wait for a partition that is refused while others are not. */
  partitionWait(partition: number, now: number): number {
    const tracker = this.hot.size > 0 ? this.hot.get(partition) : undefined;
    if (!tracker) return 0;
    if (now - tracker.refusedAt > HOT.coolsAfterMs && tracker.wait(now) <= 0) this.hot.delete(partition);
    return tracker.wait(now);
  }

  sent(partition: number, rows: number, estimate: number, now: number, again = false): Ticket {
    const cost = estimate * this.chargeFactor;
    this.inFlight++;
    this.sinceRetry = again ? 0 : this.sinceRetry + 1;
    this.units.spend(cost, now);
    this.rows.spend(rows, now);
    this.budget.sent(cost, now);
    this.hot.get(partition)?.sent(cost, now);
    return { partition, estimate, cost, sentAt: now, again };
  }

  /** `reported` is undefined if the server names no charge. */
  accepted({ partition, estimate, cost, sentAt, again }: Ticket, reported: number | undefined, now: number): void {
    const charge = reported ?? cost;
    this.inFlight--;
    this.answers.add(1, now);
    this.slow.accept(again, now);
    this.leastLatency = Math.min(this.leastLatency, now - sentAt);
    if (reported) this.chargeFactor += (reported / estimate - this.chargeFactor) / Math.min(++this.charges, 50);
    this.units.correct(charge - cost);
    this.budget.accept(charge, cost, sentAt, now);
    this.hot.get(partition)?.accept(charge, cost, sentAt, now);
  }

  throttled({ partition, cost, sentAt, again }: Ticket, retryAfterMs: number | undefined, now: number): void {
    this.inFlight--;
    this.units.correct(-cost);
    this.metBudget = true;
    this.streak = { partition, length: this.streak.partition === partition ? this.streak.length + 1 : 1 };
    if (this.streak.length >= HOT.refusalsInARow && !this.hot.has(partition) && this.hot.size < HOT.most) {
      this.hot.set(partition, new BudgetTracker(this.budget.rate, false, now));
    }
    const hot = this.hot.get(partition);
    if (!hot && this.slow.tryOut(now)) this.budget.rate *= TRIAL_SPEED;
    if (!hot && this.slow.explains(again, now)) return this.budget.refund(cost);
    (hot ?? this.budget).refuse(retryAfterMs, sentAt, now);
    if (hot) this.budget.takeBack(cost, sentAt);
  }

  /** For a page that held fewer rows than were asked for. */
  refundRows(count: number): void {
    this.rows.correct(-count);
  }

  failed(): void {
    this.inFlight--;
  }
}
