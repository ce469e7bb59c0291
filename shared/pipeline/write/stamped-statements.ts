import { type Cells, packRows } from '../../cassandra/driver/raw-cells';
import { type Column, isOneCell } from '../../cassandra/schema';
import { innerValues } from '../../codecs/to-json';
import type { RowWindow } from '../../rows/row-window';
import { Action, actionOf, secondsUntil } from '../../rows/staged-row';
import { byTime, isSameStamp, isStamped, type Stamp, stampsOf } from '../../rows/stamps';
import type { Assignment, Bound, RowStatements } from './bound-statements';

/** Cassandra gives a list's elements new ids with each write, so a list that is written twice at one time doubles. */
export const isGrowingList = (column: Column): boolean => column.type.kind === 'list' && !isOneCell(column);

export const hasExpired = ({ ttl, expires }: Stamp): boolean => expires && secondsUntil(ttl) < 1;

/** The slots of a row's lists that have elements and a write time. */
export function timedListsIn(window: RowWindow, row: number): number[] {
  if (!isStamped(window, row) || stampsOf(window, row).line.time === undefined) return [];
  return window.columns.flatMap((column, slot) =>
    isGrowingList(column) && window.cell(row, slot)?.readInt32BE() ? slot : [],
  );
}

/** Writes a row with one statement for each of its stamps. The slots in `apart` are left out. */
export function stampedStatements(of: RowStatements, apart: number[] = []): Bound[] {
  const { window, row, cells } = of;
  const { columns, keySize } = window;
  const [action, stamps] = [actionOf(window.bytes, window.offsets[row]!), stampsOf(window, row)];
  const slots = [...columns.keys()].filter(
    (slot) => slot >= keySize && cells[slot] !== undefined && !apart.includes(slot),
  );
  if (action === Action.Delete) return [of.delete([], stamps.line.time)];
  if (action === Action.Clear)
    return [
      of.delete(
        slots.map((slot) => columns[slot]!),
        stamps.line.time,
      ),
    ];

  // Only one statement says that the row exists, so that it goes when its last cell does.
  const inserts = action === Action.Upsert && !window.spansPartition(row);
  const groups: { stamp: Stamp; inserts?: boolean; assignments: Assignment[] }[] = inserts
    ? [{ stamp: stamps.line, inserts, assignments: [] }]
    : [];
  for (const slot of slots) {
    for (const { stamp, ...assignment } of piecesOf(
      columns[slot]!,
      cells[slot]!,
      stamps.cells[slot] ?? [stamps.line],
    )) {
      let group = groups.find((each) => isSameStamp(each.stamp, stamp) && (!each.inserts || assignment.how === '='));
      if (!group) groups.push((group = { stamp, assignments: [] }));
      group.assignments.push(assignment);
    }
  }
  return groups
    .filter(({ stamp, inserts }) => inserts || !hasExpired(stamp))
    .map(({ stamp, inserts, assignments }) =>
      inserts ? of.insert(assignments, stamp) : of.update(assignments, stamp),
    );
}

/** A cell as one assignment; or a set or a map as one for each stamp, of which the oldest clears what is older still. */
function piecesOf(column: Column, value: Buffer | null, stamps: Stamp[]): (Assignment & { stamp: Stamp })[] {
  if (!value || stamps.length === 1) return [{ column, how: '=', value, stamp: stamps[0]! }];
  const parts = innerValues(column.type, value);
  const width = parts.length / stamps.length;
  const pieces = new Map<string, { stamp: Stamp; parts: Cells }>();
  stamps.forEach((stamp, at) => {
    const name = `${stamp.time} ${stamp.ttl} ${stamp.expires}`;
    if (!pieces.has(name)) pieces.set(name, { stamp, parts: [] });
    pieces.get(name)!.parts.push(...parts.slice(at * width, (at + 1) * width));
  });
  return [...pieces.values()]
    .sort((a, b) => byTime(a.stamp, b.stamp))
    .map(({ stamp, parts }, at) => ({ column, how: at === 0 ? '=' : '+', value: collectionOf(parts, width), stamp }));
}

/** A collection's bytes are laid out as a page of rows is: a count, and then the cells. */
export function collectionOf(parts: Cells, width = 1): Buffer {
  const elements = Array.from({ length: parts.length / width }, (_, at) => parts.slice(at * width, (at + 1) * width));
  return packRows(elements, width).bytes;
}
