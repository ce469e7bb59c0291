import type { Column } from '../cassandra/schema';
import type { ByteSink } from '../codecs/byte-sink';
import type { RowWindow } from './row-window';
import { EXPIRES, hasFlag, ROW, STAMPED } from './staged-row';

/** When something was written, and how long it lives. */
export interface Stamp {
  /** In microseconds. Without one, it is written at the present. */
  time: bigint | undefined;
  /** As in a staged row: seconds, NO_TTL, or with `expires` the moment of expiry. */
  ttl: number;
  expires: boolean;
}

export interface Stamps {
  /** That of the row's existence, of a delete, and of every cell that has none of its own. */
  line: Stamp;
  /** By slot: one for a cell, or one for each element of a set or a map. */
  cells: (Stamp[] | undefined)[];
}

/** What is written at this time loses to all else. */
const OLDEST_TIME = 1n;
/** Cassandra itself refuses this time. */
const NO_TIME = -(2n ** 63n);
const ENTRY_BYTES = 15;

export const lifeOf = ({ ttl, expires }: Stamp): number => (ttl > 0 || expires ? ttl : Infinity);
export const isSameStamp = (a: Stamp, b: Stamp): boolean =>
  a.time === b.time && a.ttl === b.ttl && a.expires === b.expires;

export const byTime = ({ time: a = -NO_TIME }: KnownStamp, { time: b = -NO_TIME }: KnownStamp): number =>
  a < b ? -1 : a > b ? 1 : 0;

/** What a source shows of a cell's stamp. */
export type KnownStamp = Partial<Stamp>;

/**
 * Gives stamps to all of a row's cells, given what is known of those that it sets. The row itself lives as long as its
 * last cell. A cell that shows no time gets `line.time`, or else the earliest in its row, so that it cannot replace
 * anything newer than that. One that shows no TTL lives as long as the row.
 */
export function completeStamps(
  columns: Column[],
  known: (KnownStamp[] | undefined)[],
  line: Stamp,
  { needsTimes, isStaticsAlone }: { needsTimes: boolean; isStaticsAlone: boolean },
): Stamps & { guessedTime: boolean } {
  const all = known.flatMap((each) => each ?? []);
  const earliest = all.toSorted(byTime)[0]?.time;
  const time = line.time ?? earliest ?? (needsTimes ? OLDEST_TIME : undefined);
  const stampOf = (stamp: KnownStamp, otherwise: Stamp): Stamp => ({
    time: stamp.time ?? time,
    ...(stamp.ttl === undefined
      ? { ttl: otherwise.ttl, expires: otherwise.expires }
      : { ttl: stamp.ttl, expires: stamp.expires ?? false }),
  });
  const regular = known.flatMap((each, slot) => (columns[slot]!.role === 'regular' && each) || []);
  const [longest = { ...line, time }] = (isStaticsAlone ? all : regular)
    .filter(({ ttl }) => ttl !== undefined)
    .map((stamp) => stampOf(stamp, line))
    .sort((a, b) => (lifeOf(a) === lifeOf(b) ? byTime(a, b) : lifeOf(b) - lifeOf(a)));
  return {
    line: longest,
    cells: known.map((each) => each?.map((stamp) => stampOf(stamp, longest))),
    guessedTime: needsTimes && (all.length === 0 || all.some((stamp) => stamp.time === undefined)),
  };
}

/** The line's time, then for each other stamp: int16 slot | int64 time | int32 TTL | byte expires. */
export function appendStamps(out: ByteSink, { line, cells }: Stamps): void {
  out.long(line.time ?? NO_TIME);
  cells.forEach((stamps, slot) => {
    if (!stamps || stamps.every((stamp) => isSameStamp(stamp, line))) return;
    for (const { time, ttl, expires } of stamps) {
      out.int(slot, 2);
      out.long(time ?? NO_TIME);
      out.int(ttl);
      out.byte(Number(expires));
    }
  });
}

/** Of any staged row. */
export function stampsOf(window: RowWindow, row: number): Stamps {
  const [{ bytes }, start] = [window, window.offsets[row]!];
  const timeAt = (at: number) => (bytes.readBigInt64BE(at) === NO_TIME ? undefined : bytes.readBigInt64BE(at));
  const line: Stamp = {
    time: undefined,
    ttl: bytes.readInt32BE(start + ROW.ttl),
    expires: hasFlag(bytes, start, EXPIRES),
  };
  const cells: Stamps['cells'] = [];
  if (!hasFlag(bytes, start, STAMPED)) return { line, cells };
  const first = window.cellAt(row, window.columns.length);
  line.time = timeAt(first);
  for (let at = first + 8; at < start + 4 + window.sizeOf(row); at += ENTRY_BYTES) {
    const stamp = { time: timeAt(at + 2), ttl: bytes.readInt32BE(at + 10), expires: bytes[at + 14] === 1 };
    (cells[bytes.readUInt16BE(at)] ??= []).push(stamp);
  }
  return { line, cells };
}

export const isStamped = ({ bytes, offsets }: RowWindow, row: number): boolean =>
  hasFlag(bytes, offsets[row]!, STAMPED);

/** How many staged rows have stamps; have write times among them; and have a time that is not their source's. */
export interface StampCounts {
  stamped?: number;
  withWriteTime?: number;
  guessedTime?: number;
  unlikelyTime?: number;
}

/** Seconds and milliseconds, read as microseconds, fall in 1970, and nanoseconds far in the future. */
const LIKELY = { from: BigInt(Date.UTC(1971, 0)) * 1000n, to: BigInt(Date.UTC(2100, 0)) * 1000n };
export const isUnlikelyTime = (time: bigint): boolean => time < LIKELY.from || time >= LIKELY.to;

export function stampWarnings({ guessedTime = 0, unlikelyTime = 0 }: StampCounts): string[] {
  const rowsHave = (count: number) => (count === 1 ? '1 row has' : `${count} rows have`);
  const warnings = [];
  if (guessedTime > 0)
    warnings.push(
      `${rowsHave(guessedTime)} only a key, or a collection whose write time the source does not show. That part was ` +
        'given writeTime, or else the earliest time in its row, or else a time before all others.',
    );
  if (unlikelyTime > 0)
    warnings.push(
      `${rowsHave(unlikelyTime)} a write time before 1971, which loses to any ordinary write, or after 2099, which ` +
        'beats them all. A number is read as microseconds; check that these are not in another unit.',
    );
  return warnings;
}
