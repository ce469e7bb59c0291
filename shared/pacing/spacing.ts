/** A late timer or a pause for garbage collection is made up for, up to this long. */
const CATCH_UP_MS = 60;

/** Spaces requests evenly at a rate. */
export class Spacing {
  private nextAt = -Infinity;

  /** `rate` is in units a second. */
  constructor(public rate: number) {}

  wait(now: number): number {
    return this.nextAt - now;
  }

  spend(units: number, now: number): void {
    const from = this.nextAt === -Infinity ? now : Math.max(this.nextAt, now - CATCH_UP_MS);
    this.nextAt = from + (units * 1000) / this.rate;
  }

  /** Books the difference between what a request was expected to cost and what it did. */
  correct(units: number): void {
    this.nextAt += (units * 1000) / this.rate;
  }

  /** Forgets both credit and debt. */
  restart(): void {
    this.nextAt = -Infinity;
  }
}
