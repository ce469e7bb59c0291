import { scalarsIn } from '../codecs/cql-type';
import { identityOf } from '../codecs/ordering';
import type { RowWindow } from './row-window';
import { hashBytes, ROW } from './staged-row';

/** For each row, the first row of the window that has the same partition key, and the same whole key. */
export function identify(window: RowWindow): { partitions: Int32Array; keys: Int32Array } {
  const { partitionSize, keySize } = window;
  const partitions = firstWithSameCells(window, partitionSize);
  if (keySize === partitionSize) return { partitions, keys: partitions };
  const keys = comparesByValue(window) ? firstWithSameValues(window, partitions) : firstWithSameCells(window, keySize);
  return { partitions, keys };
}

/** A partition key is hashed as bytes, but a clustering key is compared by value, and 1.0 equals 1.00. */
export const comparesByValue = ({ columns, partitionSize, keySize }: RowWindow): boolean =>
  columns.slice(partitionSize, keySize).some(({ type }) => scalarsIn(type).includes('decimal'));

/** An open-addressed table over the staged bytes: a Map of strings would take several times the window's memory. */
function firstWithSameCells(window: RowWindow, cells: number): Int32Array {
  const { bytes, offsets, count } = window;
  const table = new Int32Array(2 ** Math.ceil(Math.log2(count * 2 + 1))).fill(-1);
  const firsts = new Int32Array(count);
  for (let row = 0; row < count; row++) {
    const [start, end] = [offsets[row]! + ROW.cells, window.cellAt(row, cells)];
    // The lowest bits chose the lane, so they are alike here.
    let bucket = (hashBytes(bytes, start, end) >>> 8) & (table.length - 1);
    while (table[bucket]! >= 0 && !startsAlike(bytes, start, offsets[table[bucket]!]! + ROW.cells, end - start))
      bucket = (bucket + 1) & (table.length - 1);
    if (table[bucket]! < 0) table[bucket] = row;
    firsts[row] = table[bucket]!;
  }
  return firsts;
}

function startsAlike(bytes: Buffer, a: number, b: number, length: number): boolean {
  for (let at = 0; at < length; at++) if (bytes[a + at] !== bytes[b + at]) return false;
  return true;
}

function firstWithSameValues(window: RowWindow, partitions: Int32Array): Int32Array {
  const { columns, partitionSize, keySize } = window;
  const firsts = new Map<string, number>();
  return partitions.map((partition, row) => {
    let identity = String(partition);
    for (let slot = partitionSize; slot < keySize; slot++) {
      identity += ` ${identityOf(columns[slot]!.type, window.cell(row, slot))}`;
    }
    if (!firsts.has(identity)) firsts.set(identity, row);
    return firsts.get(identity)!;
  });
}
