import type { Cells } from '../../../cassandra/driver/raw-cells';
import type { Risks } from '../../../rows/cosmos-risks';
import type { Problem } from '../record';

/** What a sink made of the rows that it was given. */
export interface Batch {
  /** A section for each lane, or one section for a sink that has no lanes. */
  sections: Buffer[];
  problems: Problem[];
  counts: Counts;
}

export type Counts = Partial<
  Record<
    | 'read'
    | 'skipped'
    | 'rejected'
    | 'mixedTtl'
    | 'unknownTtl'
    | keyof Risks
    | 'compared'
    | 'missing'
    | 'extra'
    | 'differing'
    | 'estimatedUnits',
    number
  >
>;

/** Takes one chunk's worth of scanned rows. */
export interface Sink {
  /** `askedAt` is when the page was asked for, in epoch milliseconds. */
  add(rows: Iterable<Cells>, askedAt: number): void;
  finish(): Batch;
}
