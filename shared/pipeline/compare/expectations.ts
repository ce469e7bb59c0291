import type { Column } from '../../cassandra/schema';
import { sameValue } from '../../codecs/ordering';
import { RowWindow } from '../../rows/row-window';
import { Action, actionOf, EXPIRY_EPOCH, isConditional, type SparseCells } from '../../rows/staged-row';
import { stampsOf } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { entriesOf, type Entry, prefixId } from './entries';
import { allRowsOf } from './key-buckets';
import { inTimeOrder } from './time-order';

export interface Difference {
  difference: 'missing' | 'extra' | 'differing';
  columns?: string[];
}

interface Written {
  since: number;
  readBy: number;
}

/** What a table must hold after some staged rows have run, for one bucket of keys. */
class Expectations {
  readonly entries = new Map<string, Entry>();
  /** Kept only if ranges may be deleted. */
  private readonly byPartition: Map<string, Set<string>> | undefined;

  constructor(
    private readonly columns: Column[],
    mayDeleteRanges: boolean,
  ) {
    this.byPartition = mayDeleteRanges ? new Map() : undefined;
  }

  /** `mayHaveExpired` rows, like conditional ones, leave their key's state unknown. */
  apply(window: RowWindow, row: number, mayHaveExpired: boolean): void {
    const action = actionOf(window.bytes, window.offsets[row]!);
    const unknown = mayHaveExpired || isConditional(window.bytes, window.offsets[row]!);
    if (action === Action.Delete && window.spansPartition(row)) return this.deleteRange(window, row, unknown);

    for (const given of entriesOf(window, row)) {
      const entry = this.entries.get(given.id) ?? given;
      if (unknown) {
        this.entries.delete(given.id);
        continue;
      }
      this.entries.set(entry.id, entry);
      entry.overwrite(given);
      if (!entry.statics && action === Action.Delete) this.markDeleted(entry);
      else if (!entry.statics) entry.exists = action === Action.Upsert || (entry.exists ? true : undefined);
      if (!this.byPartition) continue;
      const partition = this.idOf(entry.cells, window.partitionSize);
      this.byPartition.set(partition, (this.byPartition.get(partition) ?? new Set()).add(entry.id));
    }
  }

  /** How the stored cells differ from an entry. `stored` is undefined if the table has no such row. */
  judge(entry: Entry, stored: SparseCells | undefined): Difference | undefined {
    if (stored && entry.exists === false) return { difference: 'extra' };
    const columns = this.columns
      .filter(
        ({ role, type }, slot) =>
          (role === 'regular' || role === 'static') &&
          entry.cells[slot] !== undefined &&
          !sameValue(type, entry.cells[slot], stored?.[slot] ?? null),
      )
      .map(({ name }) => name);
    if (!stored)
      return entry.exists || (columns.length > 0 && !entry.countedByRows) ? { difference: 'missing' } : undefined;
    return columns.length > 0 ? { difference: 'differing', columns } : undefined;
  }

  private deleteRange(window: RowWindow, row: number, unknown: boolean): void {
    const prefix = window.cells(row).filter((cell) => cell !== undefined);
    for (const id of this.byPartition?.get(this.idOf(prefix, window.partitionSize)) ?? []) {
      const entry = this.entries.get(id);
      const within =
        entry &&
        (entry.statics
          ? prefix.length === window.partitionSize
          : this.idOf(entry.cells, prefix.length) === this.idOf(prefix, prefix.length));
      if (within && unknown) this.entries.delete(id);
      else if (within) this.markDeleted(entry);
    }
  }

  private markDeleted(entry: Entry): void {
    if (!entry.statics) entry.exists = false;
    this.columns.forEach(
      ({ role }, slot) => role === (entry.statics ? 'static' : 'regular') && (entry.cells[slot] = null),
    );
  }

  private idOf(cells: SparseCells, length: number): string {
    return prefixId(this.columns, cells, length);
  }
}

/** What a bucket's rows come to. If they have been written, and when is given, some may have expired. */
export async function expectationsFrom(
  windows: AsyncIterable<RowWindow>,
  { columns, options, hasWriteTimes }: Target,
  written?: Written,
): Promise<Expectations> {
  const expectations = new Expectations(
    columns,
    options.operation === 'delete' || options.operationColumn !== undefined,
  );
  for await (const { window, rows } of inOrderOfEffect(windows, columns, hasWriteTimes)) {
    for (const row of rows)
      expectations.apply(window, row, written !== undefined && mayHaveExpired(window, row, written));
  }
  return expectations;
}

function mayHaveExpired(window: RowWindow, row: number, { since, readBy }: Written): boolean {
  const { line, cells } = stampsOf(window, row);
  return [line, ...cells.flatMap((stamps) => stamps ?? [])].some(
    ({ ttl, expires }) => ttl > 0 && (expires ? EXPIRY_EPOCH : since / 1000) + ttl < readBy / 1000,
  );
}

/** Of lines with write times, what has not lost to a delete is newer than it, wherever it stands. */
async function* inOrderOfEffect(windows: AsyncIterable<RowWindow>, columns: Column[], hasWriteTimes = false) {
  if (!hasWriteTimes) {
    for await (const window of windows) yield { window, rows: window.offsets.keys() };
    return;
  }
  const window = new RowWindow(inTimeOrder(await allRowsOf(windows), columns, true), columns);
  const isDelete = (row: number) => Number(actionOf(window.bytes, window.offsets[row]!) === Action.Delete);
  yield { window, rows: [...window.offsets.keys()].sort((a, b) => isDelete(b) - isDelete(a)) };
}
