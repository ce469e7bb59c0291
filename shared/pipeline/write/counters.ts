import type { types } from 'cassandra-driver';
import type { Options } from '../../base/options';
import { consistencyLevel, quoteName } from '../../cassandra/cql';
import { type Assignment, longCell, type RowStatements } from './bound-statements';
import type { Mend, ReadRow } from './read-first';

export const STUCK_COUNTER =
  'its counter does not take the value; a counter that has been cleared cannot be set again, and nothing else may be incrementing it';

/** Only a quorum is sure to show an increment that a quorum has taken. */
export const counterReadLevel = ({ readConsistency }: Options): types.consistencies =>
  consistencyLevel(readConsistency ?? 'local_quorum');

/** Adds to each of a line's counters what it lacks. A null is left alone, and 0 is made by adding nothing. */
export async function incrementsFor(of: RowStatements, readRow: ReadRow): Promise<Mend> {
  const { columns } = of.window;
  const increments: Assignment[] = [];
  // Static counters are read apart, since the line's own row may not exist yet.
  for (const role of ['regular', 'static']) {
    const slots = columns.flatMap((column, slot) => (column.role === role && of.cells[slot] ? slot : []));
    const counters = slots.map((slot) => columns[slot]!);
    const names = counters.map(({ name }) => quoteName(name));
    const stored = slots.length > 0 ? await readRow(of.select(names, counters)) : undefined;
    slots.forEach((slot, at) => {
      const [wanted, found] = [of.cells[slot]!.readBigInt64BE(), stored?.[at]?.readBigInt64BE()];
      const value = longCell(BigInt.asIntN(64, wanted - (found ?? 0n)));
      if (found !== wanted) increments.push({ column: columns[slot]!, how: '+', value });
    });
  }
  return { statements: increments.length > 0 ? [of.update(increments)] : [], repeatable: false };
}
