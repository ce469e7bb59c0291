import { quoteName } from '../../cassandra/cql';
import type { Cells } from '../../cassandra/driver/raw-cells';
import { failureKind } from '../../cassandra/failures';
import type { Column } from '../../cassandra/schema';
import { innerValues } from '../../codecs/to-json';
import { type Stamp, stampsOf } from '../../rows/stamps';
import { timesIn } from '../read/table/cell-times';
import type { Bound, RowStatements } from './bound-statements';
import type { Mend, ReadRow } from './read-first';
import { collectionOf, hasExpired, stampedStatements, timedListsIn } from './stamped-statements';

interface StoredList {
  elements: Cells;
  /** For each element. Only Cassandra 5 and later tell them. */
  times?: bigint[];
}

/** Writes rows whose lists have a write time, so that no list doubles and newer elements stay. */
export class TimedLists {
  private tellsTimes = true;

  async mendFor(of: RowStatements, readRow: ReadRow): Promise<Mend> {
    const { window, row } = of;
    const [slots, stamps] = [timedListsIn(window, row), stampsOf(window, row)];
    const forLists: Bound[] = [];
    for (const slot of slots) {
      const [column, stamp] = [window.columns[slot]!, stamps.cells[slot]?.[0] ?? stamps.line];
      const wanted = innerValues(column.type, of.cells[slot]!);
      if (!hasExpired(stamp))
        forLists.push(...mendList(of, column, wanted, stamp, await this.read(of, column, readRow)));
    }
    return { statements: [...stampedStatements(of, slots), ...forLists], repeatable: forLists.length === 0 };
  }

  private async read(of: RowStatements, column: Column, readRow: ReadRow): Promise<StoredList> {
    const [name, { tellsTimes }] = [quoteName(column.name), this];
    try {
      const [list, writeTime = null] =
        (await readRow(of.select(tellsTimes ? [name, `writetime(${name})`] : [name], [column]))) ?? [];
      const [elements, times] = [list ? innerValues(column.type, list) : [], timesIn(writeTime)];
      return { elements, times: times.length === elements.length ? (times as bigint[]) : undefined };
    } catch (error) {
      if (!tellsTimes || failureKind(error) !== 'refused') throw error;
      this.tellsTimes = false;
      return this.read(of, column, readRow);
    }
  }
}

function mendList(
  of: RowStatements,
  column: Column,
  wanted: Cells,
  stamp: Stamp,
  { elements, times }: StoredList,
): Bound[] {
  const time = stamp.time!;
  const areSame = (a: Cells, b: Cells) => a.length === b.length && a.every((each, at) => each!.equals(b[at]!));
  // Newer elements were appended, so the older ones go before them.
  const prepend = (older: Cells, at: bigint) =>
    of.update([{ column, how: 'prepend', value: collectionOf(older) }], { ...stamp, time: at });

  if (!times) {
    // The list may have been copied already, or have only the end that was appended to both tables.
    if (areSame(elements, wanted)) return [];
    const isEnd = areSame(wanted.slice(-elements.length), elements);
    if (isEnd) return [prepend(wanted.slice(0, -elements.length), time)];
    return [of.delete([column], time - 1n), prepend(wanted, time)];
  }
  // Elements of the very same time can only be cleared at that time, and the list then follows a microsecond later.
  const standsAt = (at: bigint) =>
    times.includes(at) &&
    areSame(
      wanted,
      elements.filter((_, index) => times[index]! <= at),
    );
  if (standsAt(time) || standsAt(time + 1n)) return [];
  const clearedAt = times.includes(time) ? time : time - 1n;
  return [of.delete([column], clearedAt), prepend(wanted, clearedAt + 1n)];
}
