import { skipCells } from '../../cassandra/driver/raw-cells';
import type { Column } from '../../cassandra/schema';
import { ByteSink } from '../../codecs/byte-sink';
import { RowWindow } from '../../rows/row-window';
import { identify } from '../../rows/same-keys';
import { ABSENT_CELL, Action, actionOf, BEATEN, isConditional, ROW } from '../../rows/staged-row';
import { byTime, type Stamps, stampsOf } from '../../rows/stamps';
import { LABEL, labelOf, Part, prefixId } from './entries';

// Among lines with write times, the latest time wins, and among equal times the last line. The database would settle
// equal times by value, and in favour of a delete. So cells that lose are not sent, and a delete that a later line of
// the same time must outlive is sent a microsecond early.

/** A row's mask has a bit for each slot. The first is a key's, so it stands for the row's existence, or for an early delete. */
const ITSELF = 0;

export const maskBytesFor = (columns: Column[]): number => Math.ceil(columns.length / 8);

interface Entrant {
  row: number;
  time: bigint | undefined;
}

/** For each row, a mask of what loses to other rows. With `labelled`, a row takes part only with the parts in its label. */
export function beatenCells(window: RowWindow, labelled = false): Buffer {
  const { columns, bytes, offsets, keySize, count } = window;
  const width = maskBytesFor(columns);
  const masks = Buffer.alloc(count * width);
  const mark = (row: number, slot: number) => (masks[row * width + (slot >> 3)]! |= 1 << (slot & 7));
  const { partitions, keys } = identify(window);
  const isDelete = (row: number) => actionOf(bytes, offsets[row]!) === Action.Delete;

  const [linesOfKey, deletesRanges] = [new Int32Array(count), new Uint8Array(count)];
  const deletes = new Map<string, Entrant[]>();
  for (let row = 0; row < count; row++) {
    linesOfKey[keys[row]!]!++;
    if (!isDelete(row) || isConditional(bytes, offsets[row]!)) continue;
    if (window.spansPartition(row)) deletesRanges[partitions[row]!] = 1;
    const cells = window.cells(row);
    const prefix = prefixId(columns, cells, cells.slice(0, keySize).filter(Boolean).length);
    if (!deletes.has(prefix)) deletes.set(prefix, []);
    deletes.get(prefix)!.push({ row, time: stampsOf(window, row).line.time });
  }

  // By slot, and then by the first row that has the key or the partition.
  const winners = columns.map(() => new Map<number, Entrant>());
  for (let row = 0; row < count; row++) {
    const parts: Part = labelled ? labelOf(window, row, LABEL.parts) : Part.Both;
    const hasRivals = linesOfKey[keys[row]!]! > 1 || deletesRanges[partitions[row]!] === 1;
    // It may not apply, so it can neither win nor be done without.
    if (isConditional(bytes, offsets[row]!)) continue;
    let stamps: Stamps | undefined;
    columns.forEach(({ role }, slot) => {
      const isStatic = role === 'static';
      if (isDelete(row) || !(isStatic ? parts & Part.Statics : parts & Part.Row && hasRivals)) return;
      if (slot === ITSELF ? !marksRow(window, row) : slot < keySize || !window.has(row, slot)) return;
      stamps ??= stampsOf(window, row);
      const { time } = stamps.cells[slot]?.toSorted(byTime).at(-1) ?? stamps.line;
      const [entrant, place] = [{ row, time }, (isStatic ? partitions : keys)[row]!];
      const holder = winners[slot]!.get(place);
      const holds = holder && byTime(holder, entrant) > 0;
      if (holder) mark(holds ? row : holder.row, slot);
      if (!holds) winners[slot]!.set(place, entrant);
    });
  }

  winners.forEach((ofSlot, slot) => {
    const longest = columns[slot]!.role === 'static' ? window.partitionSize : keySize;
    for (const winner of deletes.size > 0 ? ofSlot.values() : []) {
      const cells = window.cells(winner.row);
      for (let length = window.partitionSize; length <= longest; length++) {
        for (const deletion of deletes.get(prefixId(columns, cells, length)) ?? []) {
          const order = byTime(deletion, winner);
          if (order > 0 || (order === 0 && deletion.row > winner.row)) mark(winner.row, slot);
          else if (order === 0 && deletion.time !== undefined) mark(deletion.row, ITSELF);
        }
      }
    }
  });
  return masks;
}

const marksRow = (window: RowWindow, row: number) =>
  actionOf(window.bytes, window.offsets[row]!) === Action.Upsert && !window.spansPartition(row);

/** The same rows without what their masks mark. One of which nothing is left is flagged as BEATEN. */
export function withoutBeaten(window: RowWindow, masks: Buffer): Buffer {
  const { bytes, offsets, columns, keySize } = window;
  if (!masks.some(Boolean)) return bytes;
  const [width, out] = [maskBytesFor(columns), new ByteSink(bytes.length)];
  offsets.forEach((offset, row) => {
    const isMarked = (slot: number) => ((masks[row * width + (slot >> 3)] ?? 0) & (1 << (slot & 7))) !== 0;
    const [start, action] = [out.length, actionOf(bytes, offset)];
    let [at, setsCells] = [offset + ROW.cells, false];
    out.bytes(bytes, offset, at);
    for (let slot = 0; slot < columns.length; slot++) {
      const isDropped = slot >= keySize && isMarked(slot);
      setsCells ||= slot >= keySize && !isDropped && bytes.readInt32BE(at) !== ABSENT_CELL;
      if (isDropped) out.int(ABSENT_CELL);
      else out.bytes(bytes, at, skipCells(bytes, at, 1));
      at = skipCells(bytes, at, 1);
    }
    if (action === Action.Delete && isMarked(ITSELF)) out.long(bytes.readBigInt64BE(at) - 1n);
    else out.bytes(bytes, at, offset + 4 + window.sizeOf(row));
    out.closeLength(start);
    if (action === Action.Delete || (marksRow(window, row) && !isMarked(ITSELF))) return;
    if (action === Action.Upsert) out.buffer[start + ROW.action]! |= Action.Update;
    if (!setsCells) out.buffer[start + ROW.action]! |= BEATEN;
  });
  return out.view();
}

/** For rows among which are all the lines of their keys. */
export function inTimeOrder(bytes: Buffer, columns: Column[], labelled = false): Buffer {
  const window = new RowWindow(bytes, columns);
  return withoutBeaten(window, beatenCells(window, labelled));
}
