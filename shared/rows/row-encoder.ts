import { NULL_CELL } from '../cassandra/driver/raw-cells';
import type { Column } from '../cassandra/schema';
import { ByteSink } from '../codecs/byte-sink';
import { ABSENT_CELL, hashBytes, NO_TTL, ROW } from './staged-row';

/** Undefined leaves a column alone. */
export type SparseCells = (Buffer | null | undefined)[];

/** Builds staged rows from cells that are CQL bytes already. */
export class RowEncoder {
  private readonly row = new ByteSink(4096);
  private readonly lanes: ByteSink[];
  private readonly partitionSize: number;

  constructor(columns: Column[], lanes: number) {
    this.partitionSize = columns.filter(({ role }) => role === 'partition_key').length;
    this.lanes = Array.from({ length: lanes }, () => new ByteSink(64 * 1024));
    // A scanned row has no line.
    this.row.buffer.fill(0, 0, ROW.cells);
  }

  /** Gives the staged row, which the next call overwrites. */
  add(cells: SparseCells, action: number, ttl = NO_TTL): ByteSink {
    const { row, lanes } = this;
    let hash = 0;
    row.length = ROW.cells;
    for (let slot = 0; slot < cells.length; slot++) {
      const cell = cells[slot];
      row.int(cell ? cell.length : cell === null ? NULL_CELL : ABSENT_CELL);
      if (cell) row.bytes(cell);
      if (slot === this.partitionSize - 1) hash = hashBytes(row.buffer, ROW.cells, row.length);
    }
    row.closeLength(0);
    row.buffer[ROW.action] = action;
    row.buffer.writeInt32BE(ttl, ROW.ttl);
    lanes[hash % lanes.length]!.append(row);
    return row;
  }

  sections(): Buffer[] {
    return this.lanes.map((lane) => lane.view());
  }
}
