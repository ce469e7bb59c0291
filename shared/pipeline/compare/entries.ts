import { belongsTo, type Column } from '../../cassandra/schema';
import { identityOf } from '../../codecs/ordering';
import type { RowWindow } from '../../rows/row-window';
import { hasFlag, ROW, type SparseCells, UNCOUNTED } from '../../rows/staged-row';

/** A row and its partition's static cells are compared apart, and a staged row can hold either or both. */
export const enum Part {
  Row = 1,
  Statics = 2,
  Both = 3,
}

/** In a copy of a staged row that is being compared, these take the place of its record's position. */
export const enum LABEL {
  /** Its chunk, times the number of lanes, plus its lane. */
  section = ROW.line,
  row = ROW.offset,
  parts = ROW.length,
}

/** A row, or a partition's static cells. */
export class Entry {
  readonly id: string;
  /** Static cells of a partition that has rows. If it is missing or extra, those rows are counted, and these are not. */
  readonly countedByRows: boolean;
  /** Undefined where only the cells are known: a row that was only updated exists while any of them does. */
  exists: boolean | undefined;
  /** Most rows are settled by their bytes, and taking them apart would cost more than all the rest. */
  private decoded: SparseCells | undefined;

  constructor(
    private readonly window: RowWindow,
    private readonly row: number,
    readonly statics: boolean,
  ) {
    this.id = idOf(window, row, statics);
    this.countedByRows =
      statics && (!window.spansPartition(row) || hasFlag(window.bytes, window.offsets[row]!, UNCOUNTED));
  }

  /** The key, and the cells that are known. */
  get cells(): SparseCells {
    const { window, row, statics } = this;
    return (this.decoded ??= window
      .cells(row)
      .map((cell, slot) => (belongsTo(window.columns[slot]!, statics) ? cell : undefined)));
  }

  /** A quick test: if it fails, the cells may still be equal. */
  hasBytesOf(other: Entry): boolean {
    return !this.decoded && !other.decoded && this.window.sameCells(this.row, other.window, other.row);
  }

  /** Lays a later line's cells over these. */
  overwrite(later: Entry): void {
    if (later !== this) later.cells.forEach((cell, slot) => cell !== undefined && (this.cells[slot] = cell));
  }
}

/** Labels a section's rows, in place. With `everyPartition`, a row stands for its partition even if it sets no static cell. */
export function labelRows(window: RowWindow, section: number, everyPartition = false): void {
  const statics = window.columns.flatMap(({ role }, slot) => (role === 'static' ? slot : []));
  window.offsets.forEach((offset, row) => {
    const hasStatics = statics.some((slot) => everyPartition || window.has(row, slot));
    window.bytes.writeInt32BE(section, offset + LABEL.section);
    window.bytes.writeInt32BE(row, offset + LABEL.row);
    window.bytes.writeInt32BE(
      (window.spansPartition(row) ? 0 : Part.Row) | (hasStatics ? Part.Statics : 0),
      offset + LABEL.parts,
    );
  });
}

export const labelOf = ({ bytes, offsets }: RowWindow, row: number, label: LABEL): number =>
  bytes.readInt32BE(offsets[row]! + label);

/** A labelled row as its entries. */
export function entriesOf(window: RowWindow, row: number): Entry[] {
  const parts = labelOf(window, row, LABEL.parts);
  const entries = parts & Part.Row ? [new Entry(window, row, false)] : [];
  if (parts & Part.Statics) entries.push(new Entry(window, row, true));
  return entries;
}

/** Whether two keys are the same exactly if their bytes are. A clustering key is compared by value, and 1.0 equals 1.00. */
export const keysAreBytes = (columns: Column[]): boolean =>
  columns.every(({ role, type }) => role !== 'clustering' || (type.kind === 'scalar' && type.name !== 'decimal'));

export function idOf(window: RowWindow, row: number, statics: boolean): string {
  const { columns, partitionSize, keySize } = window;
  if (statics) return `s${window.keyText(row, partitionSize)}`;
  return `r${keysAreBytes(columns) ? window.keyText(row, keySize) : prefixId(columns, window.cells(row), keySize)}`;
}

/** The same for two keys whose first columns the database takes for equal. */
export function prefixId(columns: Column[], cells: SparseCells, length: number): string {
  return columns
    .slice(0, length)
    .map(({ role, type }, slot) =>
      role === 'partition_key' ? cells[slot]!.toString('base64') : identityOf(type, cells[slot] ?? null),
    )
    .join(' ');
}
