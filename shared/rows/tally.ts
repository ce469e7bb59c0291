import { z } from 'zod';
import type { Options } from '../base/options';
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

/** A change log repeats its keys on purpose. */
export function supersededWarning(
  { read, superseded }: Rows,
  { operationColumn }: Pick<Options, 'operationColumn'>,
): string[] {
  if (superseded < 3 || superseded * 2 <= read || operationColumn) return [];
  return [
    `${superseded} of ${read} lines were replaced by later lines with the same key. If they are different rows, ` +
      "the table's key is too narrow: add a clustering column.",
  ];
}
