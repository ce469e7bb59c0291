import { shortened } from '../../base/errors';
import { type Column, isKey } from '../../cassandra/schema';
import type { ByteSink } from '../../codecs/byte-sink';
import { BadValue } from '../../codecs/codec';
import { type Json, toJson } from '../../codecs/to-json';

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
  /** Whether a record that the scanner found blank is a row all the same. */
  isRowOfEmptyKey?(): boolean;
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
  /** 0 for a row that comes from a table, which `key` names instead. */
  line: number;
  key?: Record<string, Json>;
  difference?: 'missing' | 'extra' | 'differing';
  /** In a JSON array, where many records may share a line: its place, from 1. */
  record?: number;
  column: string | null;
  value: string | null;
  reason: string;
}

export function problemOf({ line, record, key, difference, column, value, reason }: Problem): Problem {
  return { line, record, key, difference, column, value, reason };
}

/** The cells that are there, by their columns' names. */
export function valuesOf(
  columns: Column[],
  cells: (Buffer | null | undefined)[],
  wanted: (column: Column) => boolean = () => true,
): Record<string, Json> {
  const parts = columns.flatMap((column, slot) =>
    wanted(column) && cells[slot] !== undefined ? [[column.name, toJson(column.type, cells[slot])] as const] : [],
  );
  return Object.fromEntries(parts);
}

export const keyOf = (columns: Column[], cells: (Buffer | null | undefined)[]): Record<string, Json> =>
  valuesOf(columns, cells, isKey);

export interface Reject extends Problem {
  /** The record's bytes, one to a character. Absent if it is too long to keep, or the file has gone. */
  text?: string;
}

/** A sentence that shows one problem. */
export function describeProblem({ line, key, difference, column, reason }: Problem): string {
  const place = key ? `Row ${shortened(JSON.stringify(key), 200)}` : `Line ${line}`;
  return `${place}${column === null || difference ? '' : `, column ${column}`}: ${reason.replace(/\.$/, '')}.`;
}
