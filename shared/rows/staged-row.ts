/**
 * A checked line, as it waits in staging. All numbers are big-endian.
 *
 *   int32 size of all that follows | int32 line, from the chunk's first | int32 offset in the chunk | int32 length
 *   byte action | int32 TTL or -1 | for each column: int32 size, NULL_CELL or ABSENT_CELL, then its CQL bytes
 *   if it is STAMPED: its stamps, as in stamps.ts
 */
export const enum ROW {
  line = 4,
  offset = 8,
  length = 12,
  action = 16,
  ttl = 17,
  cells = 21,
}

/** The line leaves this column alone. An absent clustering column makes the line apply to a range, or to statics. */
export const ABSENT_CELL = -2;
export const NO_TTL = -1;

/** Undefined leaves a column alone. */
export type SparseCells = (Buffer | null | undefined)[];

export const enum Action {
  Upsert,
  Update,
  /** Deletes the columns whose cells are null. */
  Clear,
  Delete,
}

// Flags that are added to an action.
/** An upsert applies only if the row is absent, and the others only if it exists. */
export const CONDITIONAL = 0x80;
/** The row is no line of the source: it holds a partition's static cells, split off from rows that are counted. */
export const UNCOUNTED = 0x40;
/** In place of a TTL stands the moment of expiry, in seconds from EXPIRY_EPOCH. */
export const EXPIRES = 0x20;
export const EXPIRY_EPOCH = 1_700_000_000;
/** The key of a line that was rejected. It keeps a mirror from deleting that row, and is never sent. */
export const REJECTED = 0x10;
/** Its cells are followed by write times, or by TTLs of their own. */
export const STAMPED = 0x08;
/** Lines with later write times leave nothing of it. Only a window that is about to be written has such rows. */
export const BEATEN = 0x04;

export const actionOf = (bytes: Buffer, row: number): Action => bytes[row + ROW.action]! & 0x03;
export const hasFlag = (bytes: Buffer, row: number, flag: number): boolean => (bytes[row + ROW.action]! & flag) !== 0;
export const isConditional = (bytes: Buffer, row: number): boolean => hasFlag(bytes, row, CONDITIONAL);

/** Rounded down, so that a copy never outlives its source. */
export const secondsUntil = (expiry: number): number => EXPIRY_EPOCH + expiry - Math.ceil(Date.now() / 1000);

/** Whole seconds that a row may still live. */
export const lifeLeft = (bytes: Buffer, row: number): number =>
  hasFlag(bytes, row, EXPIRES) ? secondsUntil(bytes.readInt32BE(row + ROW.ttl)) : Infinity;

/** FNV-1a, with a last mix so that the low bits can pick a lane. */
export function hashBytes(bytes: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 1;
}
