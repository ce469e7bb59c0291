import { ByteSink } from './byte-sink';
import type { CqlType } from './cql-type';
import { compareValues, isOrderedByBytes } from './ordering';

/**
 * Puts the set or map that ends `out`, from `start` on, in Cassandra's order. An entry has `width` values, of which
 * the first is its key. Of entries with equal keys the first is kept; gives the number dropped.
 */
export function sortEntries(keyType: CqlType, width: 1 | 2, out: ByteSink, start: number): number {
  const { buffer, length } = out;
  const after = (at: number) => at + 4 + buffer.readInt32BE(at);
  const endOf = (entry: number) => (width === 1 ? after(entry) : after(after(entry)));
  const compare = isOrderedByBytes(keyType)
    ? (a: number, b: number) => compareBytes(buffer, a + 4, after(a), b + 4, after(b))
    : (a: number, b: number) =>
        compareValues(keyType, buffer.subarray(a + 4, after(a)), buffer.subarray(b + 4, after(b)));

  const entries: number[] = [];
  for (let at = start + 4; at < length; at = endOf(at)) entries.push(at);
  const isNew = (entry: number, at: number) => at === 0 || compare(entries[at - 1]!, entry) < 0;
  if (entries.every(isNew)) return 0;

  const kept = entries.sort(compare).filter(isNew);
  const sorted = new ByteSink(length - start);
  sorted.int(kept.length);
  for (const entry of kept) sorted.bytes(buffer, entry, endOf(entry));
  out.length = start;
  out.append(sorted);
  return entries.length - kept.length;
}

function compareBytes(bytes: Buffer, a: number, aEnd: number, b: number, bEnd: number): number {
  for (; a < aEnd && b < bEnd; a++, b++) if (bytes[a] !== bytes[b]) return bytes[a]! - bytes[b]!;
  return aEnd - a - (bEnd - b);
}
