const TICK_MS = 10;
const TICKS = 100;

/** Adds up amounts over the last second. */
export class Meter {
  private readonly ticks = new Float64Array(TICKS);
  private current: number;
  private sum = 0;

  constructor(private readonly startedAt: number) {
    this.current = Math.floor(startedAt / TICK_MS);
  }

  add(amount: number, now: number): void {
    this.advance(now);
    this.ticks[this.current % TICKS]! += amount;
    this.sum += amount;
  }

  perSecond(now: number): number {
    this.advance(now);
    return (this.sum * 1000) / Math.max(250, Math.min(1000, now - this.startedAt));
  }

  private advance(now: number): void {
    const tick = Math.floor(now / TICK_MS);
    for (let stale = Math.max(this.current, tick - TICKS) + 1; stale <= tick; stale++) {
      this.sum -= this.ticks[stale % TICKS]!;
      this.ticks[stale % TICKS] = 0;
    }
    this.current = Math.max(this.current, tick);
  }
}
