import { keyOf, type Problem } from '../../rows/problem';
import type { Target } from '../../rows/target';
import type { Counts } from '../stage/chunks';
import { entriesOf, type Entry } from './entries';
import { type Difference, expectationsFrom } from './expectations';
import type { Bucket } from './key-buckets';

const REASONS = {
  missing: 'the row is missing from the target',
  extra: 'the target has this row and should not',
  differing: 'the row differs',
};

/** Collects what a comparison finds. */
export class Differences {
  readonly problems: Problem[] = [];
  readonly counts = { compared: 0, missing: 0, extra: 0, differing: 0 } satisfies Counts;

  constructor(private readonly target: Target) {}

  note(entry: Entry, found: Difference | undefined): void {
    if (!entry.countedByRows) this.counts.compared++;
    if (!found) return;
    const { difference, columns } = found;
    this.counts[difference]++;
    const reason = columns ? `${REASONS[difference]} in ${columns.join(', ')}` : REASONS[difference];
    this.problems.push({
      line: 0,
      key: keyOf(this.target.columns, entry.cells),
      difference,
      column: columns?.[0] ?? null,
      value: null,
      reason,
    });
  }
}

/**
 * A hash join. What one bucket's source rows come to is held in memory, and the target's rows stream past it: each
 * either meets an entry or is extra, and entries that nothing met are missing.
 */
export async function differencesIn(bucket: Bucket, target: Target): Promise<Differences> {
  const expected = await expectationsFrom(bucket.source(), target);
  const differences = new Differences(target);
  const met = new Set<string>();
  for await (const window of bucket.target()) {
    for (let row = 0; row < window.count; row++) {
      for (const stored of entriesOf(window, row)) {
        // Each row of a partition repeats its static cells.
        if (met.has(stored.id)) continue;
        met.add(stored.id);
        const entry = expected.entries.get(stored.id);
        if (entry) differences.note(entry, entry.hasBytesOf(stored) ? undefined : expected.judge(entry, stored.cells));
        else if (!stored.countedByRows) differences.note(stored, { difference: 'extra' });
      }
    }
  }
  for (const entry of expected.entries.values())
    if (!met.has(entry.id)) differences.note(entry, expected.judge(entry, undefined));
  return differences;
}
