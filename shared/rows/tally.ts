export interface Tally {
  written: number;
  deleted: number;
  superseded: number;
  skipped: number;
  rejected: number;
}

export interface Rows extends Tally {
  read: number;
  /** Lines that were read and are not yet in any other count. */
  pending?: number;
}

export const noTally = (): Tally => ({ written: 0, deleted: 0, superseded: 0, skipped: 0, rejected: 0 });

export function sumRows(read: number, tallies: Partial<Tally>[]): Required<Rows> {
  const rows = { read, ...noTally(), pending: read };
  for (const tally of tallies) {
    for (const count of Object.keys(noTally()) as (keyof Tally)[]) {
      rows[count] += tally[count] ?? 0;
      rows.pending -= tally[count] ?? 0;
    }
  }
  return rows;
}
