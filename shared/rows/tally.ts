import { z } from 'zod';
import { count } from '../base/parse-input';
import { sum } from '../base/sum';

const tally = z.object({ written: count, deleted: count, superseded: count, skipped: count, rejected: count });
export const rowsSchema = z.object({
  read: count,
  ...tally.shape,
  pending: count.optional().describe('lines that were read and are not yet in any other count'),
});

export type Tally = z.infer<typeof tally>;
export type Rows = z.infer<typeof rowsSchema>;

export const noTally = (): Tally => ({ written: 0, deleted: 0, superseded: 0, skipped: 0, rejected: 0 });

export function sumRows(read: number, tallies: Partial<Tally>[]): Required<Rows> {
  const rows = { read, ...noTally(), pending: read };
  for (const outcome of tally.keyof().options) {
    rows[outcome] = sum(tallies.map((each) => each[outcome] ?? 0));
    rows.pending -= rows[outcome];
  }
  return rows;
}
