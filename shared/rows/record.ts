import type { ByteSink } from '../codecs/byte-sink';
import { BadValue } from '../codecs/codec';

export const enum Cell {
  /** The record has no such field. */
  Absent,
  /** The field is there and holds nothing; `emptyCells` says what that means. */
  Empty,
  Null,
  Filled,
}

/** One record of a file, by slot: a slot for each mapped column, then one for the operation and one for the TTL. */
export interface RecordReader {
  /** Takes the record that the scanner has just found. Throws a BadLine if it has no usable shape. */
  load(start: number): void;
  cell(slot: number): Cell;
  text(slot: number): string;
  write(slot: number, out: ByteSink): void;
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

/** An entry of `errors.jsonl`. */
export interface Problem {
  line: number;
  /** In a JSON array, where many records may share a line: its place, from 1. */
  record?: number;
  column: string | null;
  value: string | null;
  reason: string;
}

export const problemOf = ({ line, record, column, value, reason }: Problem): Problem => ({
  line,
  record,
  column,
  value,
  reason,
});

export interface Reject extends Problem {
  /** The record's bytes, one to a character. Absent if it is too long to keep, or the file has gone. */
  text?: string;
}

/** A sentence that shows one problem. */
export function describeProblem({ line, column, reason }: Problem): string {
  return `Line ${line}${column === null ? '' : `, column ${column}`}: ${reason.replace(/\.$/, '')}.`;
}
