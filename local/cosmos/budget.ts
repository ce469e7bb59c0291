import type { Behaviour } from './behaviour';

/** One physical partition's request units. It holds at most one second's worth. */
export class Bucket {
  private units = Infinity;
  private filledAt = 0;

  /** Spends `cost` and gives 0, or gives the milliseconds until it could. */
  spend(cost: number, perSecond: number, refill: Behaviour['refill'], now: number): number {
    this.fill(perSecond, refill, now);
    // A request that costs more than a second's worth is let in when the bucket is full, and leaves it in debt.
    const lacking = Math.min(cost, perSecond) - this.units;
    if (lacking > 0) return refill === 'continuous' ? (lacking * 1000) / perSecond : 1000 - (now % 1000);
    this.units -= cost;
    return 0;
  }

  /** For a read, whose cost is known only afterwards. */
  charge(cost: number, perSecond: number, refill: Behaviour['refill'], now: number): void {
    this.fill(perSecond, refill, now);
    this.units -= cost;
  }

  private fill(perSecond: number, refill: Behaviour['refill'], now: number): void {
    if (refill === 'continuous') this.units += ((now - this.filledAt) * perSecond) / 1000;
    else this.units += (Math.floor(now / 1000) - Math.floor(this.filledAt / 1000)) * perSecond;
    this.units = Math.min(this.units, perSecond);
    this.filledAt = now;
  }
}

export const writeCharge = (bytes: number): number => 5.5 + Math.max(0, bytes / 1024 - 1) * 0.45;
export const readCharge = (bytes: number): number => 1 + bytes / 11_000;
