import { mapParts } from '../../../codecs/ordering';

const listOf = (name: string) => ({ kind: 'list', element: { kind: 'scalar', name } }) as const;
const [INTS, BIGINTS] = [listOf('int'), listOf('bigint')];
const FOR_EVER = [Infinity];

// A collection or a UDT that is not frozen has a TTL and a write time for each of its parts.

/** The seconds left, from what `ttl()` gives. */
export function livesIn(ttl: Buffer | null): number[] {
  if (!ttl) return FOR_EVER;
  if (ttl.length <= 4) return [ttl.readInt32BE()];
  return mapParts(INTS, ttl, (_, part) => part?.readInt32BE() ?? Infinity);
}

/** The microseconds, from what `writetime()` gives. A part that is null has none. */
export function timesIn(writeTime: Buffer | null): (bigint | undefined)[] {
  if (!writeTime) return [];
  // No list of times is as short as one time, but for that of one null.
  if (writeTime.length === 8 && writeTime.readBigInt64BE() !== 0x1_ffff_ffffn) return [writeTime.readBigInt64BE()];
  return mapParts(BIGINTS, writeTime, (_, part) => part?.readBigInt64BE());
}

/** One time and life for a cell of several parts: the latest, and the shortest. Undefined if no part shows a time. */
export function asOneCell(ttl: Buffer | null, writeTime: Buffer | null): { time: bigint; life: number } | undefined {
  const [times, lives] = [timesIn(writeTime), livesIn(ttl)];
  let cell: { time: bigint; life: number } | undefined;
  times.forEach((time, at) => {
    if (time === undefined) return;
    const life = Math.min(cell?.life ?? Infinity, lives[at] ?? Infinity);
    cell = { time: cell && cell.time > time ? cell.time : time, life };
  });
  return cell;
}
