import { skipCells } from '../../cassandra/driver/raw-cells';
import { isCounter } from '../../cassandra/schema';
import { RowWindow } from '../../rows/row-window';
import { identify } from '../../rows/same-keys';
import { ABSENT_CELL, Action, actionOf, isConditional } from '../../rows/staged-row';
import { isStamped } from '../../rows/stamps';

const NONE = -1;
/** So many neighbours stay together, since a row far from the last costs several misses of the CPU's cache. */
const RUN_ROWS = 4;
const GOLDEN_SECTION = (Math.sqrt(5) - 1) / 2;
/** How many later lines of its key a line is compared with. It bounds the work for a key with very many. */
const LOOK_AHEAD = 8;

/** Plain data, so that another thread can work it out. */
export interface SendOrder {
  /** The rows to send, round after round, and where each round ends. */
  rows: Int32Array;
  roundEnds: Int32Array;
  /** For each row, a linked list of those that it replaces. */
  firstReplaced: Int32Array;
  nextReplaced: Int32Array;
}

/**
 * Orders a window's unsettled rows so that the table ends as if they had run one by one.
 * `spread` takes partitions in turn, so that a big one delays no other; otherwise they follow the ring.
 */
export function sendOrder(given: RowWindow, spread: boolean): SendOrder {
  const window = RowWindow.revive(given);
  const { partitions, keys } = identify(window);
  const { survivors, firstReplaced, nextReplaced } = dropReplaced(window, partitions, keys);
  const rounds = assignRounds(window, survivors, partitions, keys);

  const placed = spread
    ? interleaved(window, scattered(survivors), partitions)
    : alongRing(window, survivors, partitions);
  const rows = sortedBy(placed, rounds);
  const ends: number[] = [];
  for (let at = 1; at <= rows.length; at++) {
    if (at === rows.length || rounds[rows[at]!] !== rounds[rows[at - 1]!]) ends.push(at);
  }
  return { rows, roundEnds: Int32Array.from(ends), firstReplaced, nextReplaced };
}

/** The rows of one round may be sent in any order, but only once the round before is settled. */
export function* roundsOf({ rows, roundEnds }: SendOrder, mostRows = Infinity): Iterable<Int32Array> {
  let start = 0;
  for (const end of roundEnds) {
    while (start < end) yield rows.subarray(start, (start = Math.min(end, start + mostRows)));
  }
}

/** The rows that need not be sent if this one is written. */
export function replacedBy({ firstReplaced, nextReplaced }: SendOrder, row: number): number[] {
  const replaced = [];
  for (let each = firstReplaced[row]!; each !== NONE; each = nextReplaced[each]!) replaced.push(each);
  return replaced;
}

/**
 * Rows may come in the order of Cosmos's ring, where neighbours share a physical partition and its budget. Steps of the
 * golden section visit every stretch of them evenly.
 */
function scattered(rows: Int32Array): Int32Array {
  const runs = Math.ceil(rows.length / RUN_ROWS);
  const commonDivisor = (a: number, b: number): number => (b === 0 ? a : commonDivisor(b, a % b));
  let step = Math.ceil(runs * GOLDEN_SECTION);
  while (commonDivisor(runs, step) > 1) step++;
  const result = new Int32Array(rows.length);
  for (let run = 0, at = 0; run < runs; run++) {
    const start = ((run * step) % runs) * RUN_ROWS;
    for (let from = start; from < Math.min(rows.length, start + RUN_ROWS); from++) result[at++] = rows[from]!;
  }
  return result;
}

function interleaved({ count }: RowWindow, rows: Int32Array, partitions: Int32Array): Int32Array {
  const [seen, places] = [new Int32Array(count), new Int32Array(count)];
  for (const row of rows) places[row] = seen[partitions[row]!]!++;
  return sortedBy(rows, places);
}

/** Neighbours on the ring share their replicas, and Cassandra's memtable takes them with half the work. */
function alongRing(window: RowWindow, rows: Int32Array, partitions: Int32Array): Int32Array {
  const { count } = window;
  const places = new Int32Array(count);
  // Each window starts at a point of its own, or all lanes would crowd the same node.
  const origin = count > 0 ? window.tokenOf(0) : 0;
  for (let row = 0; row < count; row++) {
    const first = partitions[row]!;
    places[row] = first < row ? places[first]! : (((window.tokenOf(row) - origin) >>> 0) / 2 ** 32) * count;
  }
  return sortedBy(sortedBy(rows, partitions), places);
}

function dropReplaced(window: RowWindow, partitions: Int32Array, keys: Int32Array) {
  const { bytes, offsets, count } = window;
  const links = () => new Int32Array(count).fill(NONE);
  const [nearestOfKey, nextOfKey, firstReplaced, nextReplaced] = [links(), links(), links(), links()];
  // A conditional line looks at what came before it, so nothing after it can replace that.
  const partitionBarrier = new Map<number, number>();
  const survivors = new Int32Array(count);
  let first = count;

  for (let row = count - 1; row >= 0; row--) {
    if (window.isSettled(row)) continue;
    const conditional = isConditional(bytes, offsets[row]!);
    const spansPartition = window.spansPartition(row);
    let later = conditional || spansPartition ? NONE : nearestOfKey[keys[row]!]!;
    const barrier = later === NONE ? count : (partitionBarrier.get(partitions[row]!) ?? count);
    for (let looked = 1; later !== NONE && (later > barrier || !replaces(window, later, row)); looked++) {
      later = looked < LOOK_AHEAD ? nextOfKey[later]! : NONE;
    }
    if (later !== NONE) {
      nextReplaced[row] = firstReplaced[later]!;
      firstReplaced[later] = row;
      continue;
    }
    survivors[--first] = row;
    if (conditional && spansPartition) partitionBarrier.set(partitions[row]!, row);
    nextOfKey[row] = nearestOfKey[keys[row]!]!;
    nearestOfKey[keys[row]!] = conditional ? NONE : row;
  }
  return { survivors: survivors.subarray(first), firstReplaced, nextReplaced };
}

/** Whether `later` leaves no trace of `earlier`, which has the same key. */
function replaces(window: RowWindow, later: number, earlier: number): boolean {
  const { bytes, offsets, columns, keySize } = window;
  const [now, before] = [actionOf(bytes, offsets[later]!), actionOf(bytes, offsets[earlier]!)];
  // Those have been put in order of time already.
  if (isStamped(window, later) || isStamped(window, earlier)) return false;
  // A delete also removes columns that the file lacks, and an upsert also marks the row as existing.
  if (now !== Action.Delete && (before === Action.Delete || (before === Action.Upsert && now !== Action.Upsert)))
    return false;

  let [a, b] = [window.cellAt(later, keySize), window.cellAt(earlier, keySize)];
  for (let slot = keySize; slot < columns.length; slot++, a = skipCells(bytes, a, 1), b = skipCells(bytes, b, 1)) {
    const size = bytes.readInt32BE(a);
    const isSet = isCounter(columns[slot]!) ? size >= 0 : size !== ABSENT_CELL;
    const overwritten = now === Action.Delete ? columns[slot]!.role !== 'static' : isSet;
    if (!overwritten && bytes.readInt32BE(b) !== ABSENT_CELL) return false;
  }
  return true;
}

function assignRounds(window: RowWindow, survivors: Int32Array, partitions: Int32Array, keys: Int32Array): Int32Array {
  const zeros = () => new Int32Array(window.count);
  // A line goes in the first round after those that it must follow. For each key, `afterKey` is the round after its
  // last line. For each partition, `afterPartition` is the one after all its lines, and `afterSpanning` the one after
  // its last line that concerns more than one key.
  const [rounds, afterKey, afterPartition, afterSpanning] = [zeros(), zeros(), zeros(), zeros()];
  const decisive = lastStaticWriters(window, survivors, partitions);
  for (const row of survivors) {
    const [partition, key] = [partitions[row]!, keys[row]!];
    const spansPartition = window.spansPartition(row);
    const round =
      spansPartition || decisive.has(row)
        ? afterPartition[partition]!
        : Math.max(afterKey[key]!, afterSpanning[partition]!);
    rounds[row] = round;
    afterKey[key] = round + 1;
    afterPartition[partition] = Math.max(afterPartition[partition]!, round + 1);
    if (spansPartition) afterSpanning[partition] = round + 1;
  }
  return rounds;
}

/** A partition's rows share its static cells, so the line that sets one last must follow all the lines before it. */
function lastStaticWriters(window: RowWindow, survivors: Int32Array, partitions: Int32Array): Set<number> {
  const { bytes, offsets, columns } = window;
  const writers = new Set<number>();
  columns.forEach((column, slot) => {
    if (column.role !== 'static') return;
    const setLater = new Uint8Array(window.count);
    for (const row of survivors.toReversed()) {
      const conditional = isConditional(bytes, offsets[row]!);
      if (conditional && window.spansPartition(row)) setLater[partitions[row]!] = 0;
      if (setLater[partitions[row]!] || !window.has(row, slot)) continue;
      writers.add(row);
      // Two lines that read a counter at once would both add the difference.
      if (!conditional && !isCounter(column)) setLater[partitions[row]!] = 1;
    }
  });
  return writers;
}

/** A stable counting sort by `ranks[row]`, each of which is below `ranks.length`. */
function sortedBy(rows: Int32Array, ranks: Int32Array): Int32Array {
  const starts = new Int32Array(ranks.length + 1);
  for (const row of rows) starts[ranks[row]! + 1]!++;
  for (let rank = 1; rank < starts.length; rank++) starts[rank]! += starts[rank - 1]!;
  const sorted = new Int32Array(rows.length);
  for (const row of rows) sorted[starts[ranks[row]!]!++] = row;
  return sorted;
}
