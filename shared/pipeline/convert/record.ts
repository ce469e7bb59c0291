import type { ByteSink } from '../../codecs/byte-sink';
import { BadValue } from '../../codecs/codec';
import type { Sign } from '../../codecs/conventions';

export const enum Cell {
  /** The record has no such field. */
  Absent,
  /** The field is there and holds nothing; `emptyCells` says what that means. */
  Empty,
  Null,
  Filled,
}

/** One record, by slot: a slot for each mapped column, then those that slots.ts gives. */
export interface RecordCells {
  cell(slot: number): Cell;
  text(slot: number): string;
  write(slot: number, out: ByteSink): void;
}

export interface RecordReader extends RecordCells {
  /** Takes the record that has just been found, at `offset`. Throws a BadLine if it has no usable shape. */
  load(offset: number): void;
  /** What the line at `offset` is, if it is an exporter's and not a row. */
  markOf?(offset: number): Sign | undefined;
  /** Whether a record that the scanner found blank is a row all the same. */
  isRowOfEmptyKey?(): boolean;
}

export class BadLine extends BadValue {
  constructor(
    reason: string,
    readonly column: string | null = null,
    readonly value: string | null = null,
  ) {
    super(reason);
  }
}
