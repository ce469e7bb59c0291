import { Meter } from './meter';
import { Spacing } from './spacing';

/** Sending a little too fast wastes one refusal now and then; sending too slowly wastes the budget all the time. */
const OVERSHOOT = 1.05;
const LEAST_RATE = 50;
const FIRST_DOUBLING_MS = 150;
/** A budget that refills once a second refuses once a second, so only a longer calm shows that there is room. */
const CALM_MS = 1150;
const PAUSE_MS = { least: 100, most: 1000, hinted: 10_000 };
const PROBE_MS = 100;

/**
 * Finds a budget that it is never told, and sends at it. It speeds up until it is refused, pauses, and goes on
 * at the rate that the server has lately accepted. Times are in milliseconds and are always passed in.
 */
export class BudgetTracker {
  refusedAt = -Infinity;

  private readonly spacing: Spacing;
  private readonly accepted: Meter;
  private acceptedSinceResuming = 0;
  private resumedAt: number;
  private pausedUntil = 0;
  /** Refusals in a row with nothing accepted between them. While above 0, requests go one at a time. */
  private refusals = 0;
  private heldAt = -Infinity;
  private grownAt: number;

  /** `known` says that `rate` was learned, and is no mere starting point. */
  constructor(
    rate: number,
    private known: boolean,
    now: number,
  ) {
    this.spacing = new Spacing(rate);
    this.accepted = new Meter(now);
    this.resumedAt = this.grownAt = now;
  }

  /** Request units a second. */
  get rate(): number {
    return this.spacing.rate;
  }

  set rate(rate: number) {
    this.spacing.rate = rate;
  }

  wait(now: number): number {
    const spaced = this.spacing.wait(now);
    if (spaced > 0) this.heldAt = now;
    return Math.max(spaced, this.pausedUntil - now);
  }

  sent(cost: number, now: number): void {
    if (this.refusals > 0) this.pausedUntil = now + PROBE_MS;
    else this.grow(now);
    this.spacing.spend(cost, now);
  }

  accept(charge: number, expected: number, sentAt: number, now: number): void {
    if (this.refusals > 0 && sentAt > this.refusedAt) this.resume(sentAt, now);
    this.spacing.correct(charge - expected);
    this.accepted.add(charge, now);
    this.acceptedSinceResuming += charge;
  }

  refuse(retryAfterMs: number | undefined, sentAt: number, now: number): void {
    // What was already on its way tells nothing new.
    if (sentAt <= this.refusedAt) return;
    const backOff = Math.min(PAUSE_MS.most, PAUSE_MS.least * 1.3 ** this.refusals);
    const hinted = retryAfterMs !== undefined && retryAfterMs > 0;
    const pause = hinted ? Math.max(PAUSE_MS.least, Math.min(retryAfterMs, PAUSE_MS.hinted)) : backOff;
    this.refusals++;
    this.refusedAt = now;
    this.pausedUntil = now + pause;
    this.spacing.restart();
  }

  /** Lets another request go in the place of one that was refused. */
  refund(cost: number): void {
    this.spacing.correct(-cost);
  }

  /** Refunds a request that only its own hot partition refused, and ends any pause, so that another can go in its place. */
  takeBack(cost: number, sentAt: number): void {
    if (sentAt <= this.refusedAt) return;
    this.refund(cost);
    this.pausedUntil = 0;
  }

  private resume(sentAt: number, now: number): void {
    const elapsed = now - this.resumedAt;
    // The last second alone would miss the burst that follows a pause longer than itself.
    const measured = Math.max(
      this.accepted.perSecond(now),
      elapsed > 1000 ? (this.acceptedSinceResuming * 1000) / elapsed : 0,
    );
    const floor = this.known ? this.rate / 2 : 0;
    this.spacing.rate = Math.max(LEAST_RATE, floor, measured * OVERSHOOT);
    this.known = true;
    this.refusals = this.pausedUntil = this.acceptedSinceResuming = 0;
    this.resumedAt = this.grownAt = now;
    this.spacing.restart();
    this.spacing.spend(0, sentAt);
  }

  private grow(now: number): void {
    const elapsed = Math.min(now - this.grownAt, 100);
    this.grownAt = now;
    // A rate that holds nothing back has not been put to the test.
    if (now - this.heldAt > Math.max(100, 20_000 / this.rate)) return;
    const calm = (now - this.resumedAt - CALM_MS) / 1000;
    const doublingsPerSecond = this.known ? (calm < 0 ? 0 : Math.min(4, 0.1 + 1.2 * calm)) : 1000 / FIRST_DOUBLING_MS;
    this.spacing.rate *= 2 ** ((doublingsPerSecond * elapsed) / 1000);
  }
}
