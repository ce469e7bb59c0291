/** A trial goes on for `ms` after it has last seen proof. */
const TRIAL = { firstAfterMs: 500, thenEveryMs: 40_000, ms: 2000 };
/** How many answers the shares of refusals go back. A trial that is in vain must be seen to be so soon. */
const MEMORY = { first: 100, firstInTrial: 12, again: 60 };
/** It takes so many second tries to show a slow partition, and at least this share of them refused. */
const PROOF = { retries: 10, refused: 0.4 };
/** All partitions are spent if first tries are refused nearly as often as second tries, or so many in a row. */
const SPENT = { firstOverAgain: 0.72, inARow: 12 };

/**
 * Finds out whether refusals come from a few slow physical partitions, which must not slow the writes to the others.
 * No client can tell which partition a row is bound for. So now and then, refusals are let pass for a trial. If rows that
 * were refused once are then refused again far more often than new rows are, they share a slow partition.
 */
export class SlowPartitions {
  private proven = false;
  private passUntil = 0;
  private nextTrialAt: number;
  private refused = { first: 0, again: 0, retries: 0, inARow: 0 };

  constructor(now: number) {
    this.nextTrialAt = now + TRIAL.firstAfterMs;
  }

  /** Begins a trial, if one is due. */
  tryOut(now: number): boolean {
    if (now < this.nextTrialAt) return false;
    this.passUntil = now + TRIAL.ms;
    this.nextTrialAt = now + TRIAL.thenEveryMs;
    this.proven = false;
    this.refused = { first: 0, again: 0, retries: 0, inARow: 0 };
    return true;
  }

  accept(again: boolean, now: number): void {
    if (now < this.passUntil) this.note(again, 0, now);
  }

  /** Whether a refusal can be put down to a slow partition. */
  explains(again: boolean, now: number): boolean {
    if (now >= this.passUntil) return false;
    this.note(again, 1, now);
    if (!this.allAreSpent()) return true;
    if (this.proven) this.refused.first = this.refused.inARow = 0;
    else this.passUntil = 0;
    return false;
  }

  private note(again: boolean, refusal: 0 | 1, now: number): void {
    const { refused } = this;
    refused.inARow = refusal && refused.inARow + 1;
    if (!again)
      return void (refused.first += (refusal - refused.first) / (this.proven ? MEMORY.first : MEMORY.firstInTrial));
    refused.again += (refusal - refused.again) / Math.min(++refused.retries, MEMORY.again);
    if (refused.retries < PROOF.retries || refused.again < PROOF.refused || this.allAreSpent()) return;
    this.proven = true;
    this.nextTrialAt = this.passUntil = now + TRIAL.ms;
  }

  private allAreSpent(): boolean {
    const { first, again, retries, inARow } = this.refused;
    const bound = retries < PROOF.retries ? 1 : Math.max(PROOF.refused, again);
    return inARow >= SPENT.inARow || first >= SPENT.firstOverAgain * bound;
  }
}
