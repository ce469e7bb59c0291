import type { ByteSink } from '../../codecs/byte-sink';
import { BadValue } from '../../codecs/codec';
import type { Target } from '../../rows/target';
import { fieldResolver, isMisfit } from './mapping';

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

export const operationSlot = ({ columns }: Target): number => columns.length;
export const ttlSlot = ({ columns }: Target): number => columns.length + 1;

/** Gives the slot that a field fills, or undefined if it is ignored. Throws a BadLine for an unknown field. */
export function slotResolver(target: Target): (field: string) => number | undefined {
  const resolve = fieldResolver(target.table, target.options);
  return (field) => {
    const use = resolve(field);
    if (use === 'ignored') return undefined;
    if (use === 'operation') return operationSlot(target);
    if (use === 'ttl') return ttlSlot(target);
    if (isMisfit(use)) throw new BadLine(use.problem, field);
    const slot = target.columns.findIndex(({ name }) => name === use.name);
    return slot < 0 ? undefined : slot;
  };
}
