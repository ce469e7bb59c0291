const SLOT_MS = 10;
const SLOTS = 100;

/** Adds up amounts over the last second. */
export class Meter {
  private readonly slots = new Float64Array(SLOTS);
  private current: number;
  private sum = 0;

  constructor(private readonly startedAt: number) {
    this.current = Math.floor(startedAt / SLOT_MS);
  }

  add(amount: number, now: number): void {
    this.advance(now);
    this.slots[this.current % SLOTS]! += amount;
    this.sum += amount;
  }

  perSecond(now: number): number {
    this.advance(now);
    return (this.sum * 1000) / Math.max(250, Math.min(1000, now - this.startedAt));
  }

  private advance(now: number): void {
    const slot = Math.floor(now / SLOT_MS);
    for (let stale = Math.max(this.current, slot - SLOTS) + 1; stale <= slot; stale++) {
      this.sum -= this.slots[stale % SLOTS]!;
      this.slots[stale % SLOTS] = 0;
    }
    this.current = Math.max(this.current, slot);
  }
}
