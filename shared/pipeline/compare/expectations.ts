import type { Column } from '../../cassandra/schema';
import { identityOf, sameValue } from '../../codecs/ordering';
import type { RowWindow } from '../../rows/row-window';
import { Action, actionOf, hasFlag, isConditional, type SparseCells, UNCOUNTED } from '../../rows/staged-row';

/** A row, or a partition's static cells, which are compared apart. */
export interface Entry {
  id: string;
  statics: boolean;
  /** Static cells of a partition that has rows. If it is missing or extra, those rows are counted, and these are not. */
  countedByRows: boolean;
  /** The key, and the cells that are known. */
  cells: SparseCells;
  /** Undefined where only the cells are known: a row that was only updated exists while any of them does. */
  exists?: boolean;
}

export interface Difference {
  difference: 'missing' | 'extra' | 'differing';
  columns?: string[];
}

/** What a table must hold after some staged rows have run, for one bucket of a lane's keys. */
export class Expectations {
  readonly entries = new Map<string, Entry>();
  /** Kept only if ranges may be deleted. */
  private readonly byPartition: Map<string, Set<string>> | undefined;
  private readonly hasStatics: boolean;

  constructor(
    private readonly columns: Column[],
    private readonly bucket: { index: number; of: number },
    mayDeleteRanges: boolean,
  ) {
    this.byPartition = mayDeleteRanges ? new Map() : undefined;
    this.hasStatics = columns.some(({ role }) => role === 'static');
  }

  /** `mayHaveExpired` rows, like conditional ones, leave their key's state unknown. */
  apply(window: RowWindow, row: number, mayHaveExpired: boolean): void {
    const action = actionOf(window.bytes, window.offsets[row]!);
    const unknown = mayHaveExpired || isConditional(window.bytes, window.offsets[row]!);
    if (action === Action.Delete && window.spansPartition(row)) return this.deleteRange(window, row, unknown);

    for (const given of this.entriesOf(window, row)) {
      const entry = this.entries.get(given.id) ?? given;
      if (unknown) {
        this.entries.delete(given.id);
        continue;
      }
      this.entries.set(entry.id, entry);
      given.cells.forEach((cell, slot) => cell !== undefined && (entry.cells[slot] = cell));
      if (!entry.statics && action === Action.Delete) this.markDeleted(entry);
      else if (!entry.statics) entry.exists = action === Action.Upsert || (entry.exists ? true : undefined);
      if (!this.byPartition) continue;
      const partition = this.idOf(entry.cells, window.partitionSize);
      this.byPartition.set(partition, (this.byPartition.get(partition) ?? new Set()).add(entry.id));
    }
  }

  /** A staged row as the entries that fall in this bucket. */
  entriesOf(window: RowWindow, row: number): Entry[] {
    const cells = window.cells(row);
    const spansPartition = window.spansPartition(row);
    const part = (statics: boolean): Entry[] => {
      const id = (statics ? 's' : 'r') + this.idOf(cells, statics ? window.partitionSize : window.keySize);
      if (this.bucket.of > 1 && hashText(id) % this.bucket.of !== this.bucket.index) return [];
      const belongs = (role: Column['role']) => role === 'partition_key' || statics === (role === 'static');
      // Copies, so that the window can be let go.
      const own = cells.map((cell, slot) =>
        belongs(this.columns[slot]!.role) ? cell && Buffer.from(cell) : undefined,
      );
      return [
        {
          id,
          statics,
          cells: own,
          countedByRows: statics && (!spansPartition || hasFlag(window.bytes, window.offsets[row]!, UNCOUNTED)),
        },
      ];
    };
    const setsStatics =
      this.hasStatics && this.columns.some(({ role }, slot) => role === 'static' && cells[slot] !== undefined);
    return [...(spansPartition ? [] : part(false)), ...(setsStatics ? part(true) : [])];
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
    let id = '';
    for (let slot = 0; slot < length; slot++) {
      const { role, type } = this.columns[slot]!;
      id += `${role === 'partition_key' ? cells[slot]!.toString('base64') : identityOf(type, cells[slot] ?? null)} `;
    }
    return id;
  }
}

function hashText(text: string): number {
  let hash = 0;
  for (let at = 0; at < text.length; at++) hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0;
  return Math.imul(hash, 0x9e3779b1) >>> 8;
}
