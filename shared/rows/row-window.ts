import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { NULL_CELL, skipCells } from '../cassandra/driver/raw-cells';
import { type Column, keySizesOf } from '../cassandra/schema';
import { tokenOf } from '../cassandra/token';
import { ByteSink } from '../codecs/byte-sink';
import { ABSENT_CELL, hashBytes, ROW, type SparseCells } from './staged-row';

const composite = new ByteSink();

/** A run of one lane's staged rows, in file order, with a mark on each that is settled. Rows are known by index. */
export class RowWindow {
  readonly offsets: Uint32Array;
  readonly partitionHashes: Uint32Array;
  readonly partitionSize: number;
  readonly keySize: number;
  /** Rows that are about to be sent, or on their way. After a crash, each may or may not have been applied. */
  inFlight: Iterable<number> = [];
  /** A bit for each row that is settled, then one for each that may have been applied. */
  private readonly bits: Buffer;

  constructor(
    readonly bytes: Buffer,
    readonly columns: Column[],
    marks?: string,
  ) {
    ({ partitionSize: this.partitionSize, keySize: this.keySize } = keySizesOf(columns));
    let count = 0;
    for (let at = 0; at < bytes.length; at += 4 + bytes.readInt32BE(at)) count++;
    this.offsets = new Uint32Array(count);
    this.partitionHashes = new Uint32Array(count);
    for (let row = 0, at = 0; row < count; row++, at += 4 + bytes.readInt32BE(at)) {
      this.offsets[row] = at;
      this.partitionHashes[row] = hashBytes(bytes, at + ROW.cells, this.cellAt(row, this.partitionSize));
    }
    this.bits = marks ? inflateRawSync(Buffer.from(marks, 'base64')) : Buffer.alloc(Math.ceil(count / 4));
  }

  /** A window that has been copied to another thread has lost its methods. */
  static revive(window: RowWindow): RowWindow {
    return Object.setPrototypeOf(window, RowWindow.prototype) as RowWindow;
  }

  get count(): number {
    return this.offsets.length;
  }

  sizeOf(row: number): number {
    return this.bytes.readInt32BE(this.offsets[row]);
  }

  /** Counted from the first line of its chunk. */
  lineOf(row: number): number {
    return this.bytes.readInt32BE(this.offsets[row]! + ROW.line);
  }

  /** Where a row's cell starts. */
  cellAt(row: number, slot: number): number {
    return skipCells(this.bytes, this.offsets[row]! + ROW.cells, slot);
  }

  /** A cell's bytes; null if it is null or absent. */
  cell(row: number, slot: number): Buffer | null {
    const at = this.cellAt(row, slot);
    const size = this.bytes.readInt32BE(at);
    return size < 0 ? null : this.bytes.subarray(at + 4, at + 4 + size);
  }

  /** All of a row's cells; undefined for those that are absent. */
  cells(row: number): SparseCells {
    let at = this.offsets[row]! + ROW.cells;
    return this.columns.map(() => {
      const size = this.bytes.readInt32BE(at);
      at += 4 + Math.max(0, size);
      if (size === ABSENT_CELL) return undefined;
      return size === NULL_CELL ? null : this.bytes.subarray(at - size, at);
    });
  }

  /** The bytes of a row's first cells, as text to look it up by. */
  keyText(row: number, cells: number): string {
    return this.bytes.toString('latin1', this.offsets[row]! + ROW.cells, this.cellAt(row, cells));
  }

  /** Whether two rows' cells are the same bytes. */
  sameCells(row: number, other: RowWindow, otherRow: number): boolean {
    const [start, otherStart, size] = [this.offsets[row]!, other.offsets[otherRow]!, 4 + this.sizeOf(row)];
    return (
      size === 4 + other.sizeOf(otherRow) &&
      this.bytes.compare(other.bytes, otherStart + ROW.cells, otherStart + size, start + ROW.cells, start + size) === 0
    );
  }

  has(row: number, slot: number): boolean {
    return this.bytes.readInt32BE(this.cellAt(row, slot)) !== ABSENT_CELL;
  }

  /** Where Apache Cassandra keeps the row's partition on its ring. */
  tokenOf(row: number): number {
    const { bytes, partitionSize } = this;
    let at = this.offsets[row]! + ROW.cells;
    if (partitionSize === 1) return tokenOf(bytes, at + 4, skipCells(bytes, at, 1));
    composite.length = 0;
    for (let slot = 0; slot < partitionSize; slot++) {
      // Each part is hashed with its length in two bytes, and a zero after it.
      composite.bytes(bytes, at + 2, (at = skipCells(bytes, at, 1)));
      composite.byte(0);
    }
    return tokenOf(composite.buffer, 0, composite.length);
  }

  /** A range delete, or a line with static columns alone: it concerns more than one key. */
  spansPartition(row: number): boolean {
    return this.keySize > this.partitionSize && !this.has(row, this.keySize - 1);
  }

  isSettled(row: number): boolean {
    return isSet(this.bits, row);
  }

  settle(row: number): void {
    set(this.bits, row);
  }

  /** Whether an earlier try at the row may have been applied. */
  mayBeApplied(row: number): boolean {
    return isSet(this.bits, this.count + row);
  }

  markMayBeApplied(row: number): void {
    set(this.bits, this.count + row);
  }

  /** The marks, for a checkpoint. */
  marks(): string {
    const bits = Buffer.from(this.bits);
    for (const row of this.inFlight) set(bits, this.count + row);
    return deflateRawSync(bits, { level: 1 }).toString('base64');
  }
}

const isSet = (bits: Buffer, index: number) => (bits[index >> 3]! & (1 << (index & 7))) !== 0;
const set = (bits: Buffer, index: number) => (bits[index >> 3]! |= 1 << (index & 7));
