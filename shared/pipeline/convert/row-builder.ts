import { LIMITS, MB } from '../../base/limits';
import { OPERATIONS } from '../../base/options';
import { NULL_CELL } from '../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../cassandra/flavors';
import { isKey } from '../../cassandra/schema';
import { ByteSink, SinkFull } from '../../codecs/byte-sink';
import { BadValue } from '../../codecs/codec';
import { LOOKS_LIKE_NULL } from '../../codecs/scalars';
import { ABSENT_CELL, Action, CONDITIONAL, hashBytes, NO_TTL, ROW } from '../../rows/staged-row';
import { BadLine, Cell, operationSlot, type RecordReader, ttlSlot } from './record';
import type { Reading } from './text/reading';

type Operation = (typeof OPERATIONS)[number];

export class OversizeRow extends BadLine {}

/** Turns one record at a time into a staged row. */
export class RowBuilder {
  readonly row: ByteSink;
  partitionHash = 0;
  conditional = false;

  private readonly partitionSize: number;
  private readonly keySize: number;
  private readonly cells: Cell[] = [];
  private problem: BadLine | undefined;

  constructor(
    private readonly reading: Reading,
    private readonly record: RecordReader,
  ) {
    this.row = new ByteSink(4096, FLAVORS[reading.flavor].rowBytes);
    this.partitionSize = reading.columns.filter(({ role }) => role === 'partition_key').length;
    this.keySize = reading.columns.filter(isKey).length;
  }

  /** False if the line asks for no change. Throws a BadValue if it cannot be stored as meant. */
  build(): boolean {
    try {
      return this.buildWithinLimit();
    } catch (error) {
      if (!(error instanceof SinkFull)) throw error;
      const megabytes = FLAVORS[this.reading.flavor].rowBytes / MB;
      throw (
        this.problem ??
        new OversizeRow(`the row is too large: this database takes at most ${megabytes} MB; shorten or split it`)
      );
    }
  }

  private buildWithinLimit(): boolean {
    const { row, cells, reading, partitionSize } = this;
    const operation = this.operation();
    const action = this.chooseCells(operation);
    this.conditional = operation === 'insert' || (operation !== 'upsert' && reading.options.ifExists === true);
    const keySize = this.keySizeFor(action);

    row.length = 0;
    row.reserve(ROW.cells);
    this.problem = undefined;
    // Cells after a bad one are converted too, so that what they show of the file's conventions is not lost.
    for (let slot = 0; slot < reading.columns.length; slot++) {
      if (slot === partitionSize) this.closePartitionKey();
      if (slot >= keySize && slot < this.keySize) row.int(ABSENT_CELL);
      else if (cells[slot] === Cell.Filled) this.writeCell(slot);
      else if (slot < keySize) this.fail(slot, 'a key column cannot be empty; fill it in');
      else row.int(cells[slot] === Cell.Null ? NULL_CELL : ABSENT_CELL);
    }
    if (partitionSize === reading.columns.length) this.closePartitionKey();
    if (this.problem) throw this.problem as BadLine;

    row.closeLength(0);
    row.buffer[ROW.action] = this.conditional ? action + CONDITIONAL : action;
    row.setInt(ROW.ttl, action === Action.Upsert || action === Action.Update ? this.ttl() : NO_TTL);
    return action !== Action.Update || this.someValue((cell) => cell !== Cell.Absent);
  }

  private operation(): Operation {
    const { operation, operationColumn } = this.reading.options;
    if (!operationColumn) return operation ?? 'upsert';
    const slot = operationSlot(this.reading);
    const text = this.record.cell(slot) === Cell.Filled ? this.record.text(slot) : '';
    const named = text === '' ? operation : OPERATIONS.find((each) => each === text.trim().toLowerCase());
    if (!named) throw new BadLine(`not an operation; write one of ${OPERATIONS.join(', ')}`, operationColumn, text);
    return named;
  }

  /** Settles what becomes of each column: after this no cell outside the key is Empty. */
  private chooseCells(operation: Operation): Action {
    const { columns, options } = this.reading;
    const clears = operation === 'delete' && options.columns !== undefined && columns.length > this.keySize;
    const empty =
      (options.emptyCells ?? (operation === 'update' ? 'keep' : 'null')) === 'keep' ? Cell.Absent : Cell.Null;
    for (let slot = 0; slot < columns.length; slot++) {
      const cell =
        slot < this.keySize || operation !== 'delete' ? this.record.cell(slot) : clears ? Cell.Null : Cell.Absent;
      this.cells[slot] = cell === Cell.Empty && slot >= this.keySize ? empty : cell;
    }
    if (operation === 'delete') return clears ? Action.Clear : Action.Delete;
    return operation === 'update' ? Action.Update : Action.Upsert;
  }

  /** How many key columns the line is addressed by: fewer than all for a range, or for static columns alone. */
  private keySizeFor(action: Action): number {
    const { cells, partitionSize, keySize, reading } = this;
    if (partitionSize === keySize) return keySize;
    let given = keySize;
    if (action === Action.Delete) {
      // In a plain list of keys, an empty cell is more likely a slip than a wish to delete a whole partition.
      const isOpen = (cell?: Cell) => cell === Cell.Absent || (cell !== Cell.Filled && reading.options.operationColumn);
      while (given > partitionSize && isOpen(cells[given - 1])) given--;
      return given;
    }
    if (action !== Action.Upsert) {
      const staticsAlone =
        this.someValue((cell) => cell !== Cell.Absent, 'static') &&
        !this.someValue((cell) => cell !== Cell.Absent, 'regular');
      // CQL refuses a clustering key where only static columns change.
      return staticsAlone ? partitionSize : keySize;
    }
    while (given > partitionSize && cells[given - 1] !== Cell.Filled) given--;
    const isFilled = (cell: Cell) => cell === Cell.Filled;
    if (given > partitionSize || !this.someValue(isFilled, 'static') || this.someValue(isFilled, 'regular'))
      return keySize;
    reading.columns.forEach(({ role }, slot) => role === 'regular' && (cells[slot] = Cell.Absent));
    return partitionSize;
  }

  private someValue(test: (cell: Cell) => boolean, role?: 'static' | 'regular'): boolean {
    return this.reading.columns.some(
      (column, slot) => slot >= this.keySize && column.role === (role ?? column.role) && test(this.cells[slot]!),
    );
  }

  private writeCell(slot: number): void {
    const { row } = this;
    const lengthAt = row.reserve(4);
    try {
      this.record.write(slot, row);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      const meantAsNull = LOOKS_LIKE_NULL.test(this.record.text(slot).trim());
      return this.fail(slot, meantAsNull ? `${error.message}; if it means null, add it to nullValues` : error.message);
    }
    row.closeLength(lengthAt);
    if (slot >= this.keySize) return;
    if (row.length - ROW.cells - (slot + 1) * 4 > LIMITS.keyBytes)
      this.fail(slot, `a key may have at most ${LIMITS.keyBytes} bytes`);
    if (row.length === lengthAt + 4 && slot === 0 && this.partitionSize === 1)
      this.fail(slot, 'a partition key cannot be empty; fill it in');
  }

  private closePartitionKey(): void {
    this.partitionHash = hashBytes(this.row.buffer, ROW.cells, this.row.length);
  }

  private fail(slot: number, reason: string): void {
    const value = this.record.cell(slot) === Cell.Absent ? null : this.record.text(slot);
    this.problem ??= new BadLine(reason, this.reading.columns[slot]!.name, value);
  }

  private ttl(): number {
    const { ttl = NO_TTL, ttlColumn } = this.reading.options;
    const slot = ttlSlot(this.reading);
    if (!ttlColumn || this.record.cell(slot) !== Cell.Filled) return ttl;
    const text = this.record.text(slot);
    if (!/^\s*\d+\s*$/.test(text) || Number(text) > FLAVORS[this.reading.flavor].maxTtl) {
      throw new BadLine(
        `not a TTL; write whole seconds from 0 to ${FLAVORS[this.reading.flavor].maxTtl}`,
        ttlColumn,
        text,
      );
    }
    return Number(text);
  }
}
