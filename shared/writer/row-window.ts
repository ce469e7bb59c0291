import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { type Column, isKey } from '../cassandra/schema';
import { hashBytes, ROW, skipCells } from '../rows/staged-row';

/** A run of one lane's staged rows, in file order, with a mark on each that is settled. Rows are known by index. */
export class RowWindow {
  readonly offsets: Uint32Array;
  readonly partitionHashes: Uint32Array;
  readonly partitionSize: number;
  readonly keySize: number;
  private readonly settled: Buffer;

  constructor(
    readonly bytes: Buffer,
    readonly columns: Column[],
    marks?: string,
  ) {
    this.partitionSize = columns.filter(({ role }) => role === 'partition_key').length;
    this.keySize = columns.filter(isKey).length;
    let count = 0;
    for (let at = 0; at < bytes.length; at += 4 + bytes.readInt32BE(at)) count++;
    this.offsets = new Uint32Array(count);
    this.partitionHashes = new Uint32Array(count);
    for (let row = 0, at = 0; row < count; row++, at += 4 + bytes.readInt32BE(at)) {
      this.offsets[row] = at;
      this.partitionHashes[row] = hashBytes(bytes, at + ROW.cells, this.cellAt(row, this.partitionSize));
    }
    this.settled = marks ? inflateRawSync(Buffer.from(marks, 'base64')) : Buffer.alloc(Math.ceil(count / 8));
  }

  get count(): number {
    return this.offsets.length;
  }

  sizeOf(row: number): number {
    return this.bytes.readInt32BE(this.offsets[row]);
  }

  /** Where a row's cell starts. */
  cellAt(row: number, slot: number): number {
    return skipCells(this.bytes, this.offsets[row]! + ROW.cells, slot);
  }

  isSettled(row: number): boolean {
    return (this.settled[row >> 3]! & (1 << (row & 7))) !== 0;
  }

  settle(row: number): void {
    this.settled[row >> 3]! |= 1 << (row & 7);
  }

  /** The settled marks, for a checkpoint. */
  marks(): string {
    return deflateRawSync(this.settled, { level: 1 }).toString('base64');
  }
}
