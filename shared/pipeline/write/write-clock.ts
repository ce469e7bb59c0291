/** Shared by the process, so that no two of its writes tie. */
let last = 0;

/**
 * Gives write timestamps, in microseconds, each later than the one before. A lane can pass to an instance whose clock
 * is behind, so they also stay above `floor`, which is the latest that an earlier writer can have given.
 */
export class WriteClock {
  constructor(private floor = 0) {}

  next(): number {
    last = Math.max(last + 1, Date.now() * 1000);
    return (this.floor = Math.max(last, this.floor + 1));
  }
}
