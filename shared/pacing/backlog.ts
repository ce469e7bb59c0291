/** How long a throttled request waits, whether or not others go on. Another then goes first after any pause. */
export const restAfter = (retryAfterMs = 0): number => Math.min(retryAfterMs, 10_000) + 100;

/**
 * Requests that were throttled. Of those that have waited long enough, the latest goes first, since its fate says most
 * about which partitions are slow now.
 */
export class Backlog<Request extends { notBefore: number }> {
  private readonly waiting: Request[] = [];
  private readonly due: Request[] = [];

  get size(): number {
    return this.waiting.length + this.due.length;
  }

  add(request: Request): void {
    this.waiting.push(request);
  }

  take(now: number): Request | undefined {
    while (this.wait(now) <= 0) this.due.push(this.waiting.shift()!);
    return this.due.pop();
  }

  /** Milliseconds until the next one falls due. */
  wait(now: number): number {
    return (this.waiting[0]?.notBefore ?? Infinity) - now;
  }
}
