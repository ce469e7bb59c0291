import { OPERATIONS } from '../../base/options';
import { hasCounters } from '../../cassandra/schema';
import { LOOKS_LIKE_NULL } from '../../codecs/scalars';
import { Action, CONDITIONAL, NO_TTL, REJECTED } from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import { LineStamps } from './line-stamps';
import { BadLine, Cell, type RecordCells } from './record';
import type { RowEncoder, RowFault } from './row-encoder';
import { operationSlot } from './slots';

type Operation = (typeof OPERATIONS)[number];

export class OversizeRow extends BadLine {}

/** Works out what each record asks for, and has it encoded. */
export class RowBuilder {
  private readonly cells: Cell[] = [];
  private readonly stamps: LineStamps;
  private readonly hasCounters: boolean;

  constructor(
    private readonly target: Target,
    private readonly record: RecordCells,
    private readonly encoder: RowEncoder,
    fields: string[] | undefined,
  ) {
    this.stamps = new LineStamps(target, record, fields);
    this.hasCounters = hasCounters(target.table);
  }

  /** Stages the record at that place. False if it asks for no change. Throws a BadLine if it cannot be stored as meant. */
  build(line: number, offset: number, length: number): boolean {
    const operation = this.operation();
    const action = this.chooseCells(operation);
    const { cells, encoder } = this;
    const addressed = this.keySizeFor(action);
    const stamps = this.stamps.mayHaveAny
      ? this.stamps.read(cells, encoder.keySize, action, addressed < encoder.keySize)
      : undefined;
    const fault = encoder.encode(cells, this.record, addressed);
    if (fault) throw this.badLine(fault);

    const ttl = action === Action.Upsert || action === Action.Update ? this.stamps.lineTtl() : NO_TTL;
    if (action === Action.Update && !this.someValue((cell) => cell !== Cell.Absent)) return false;
    const conditional = operation === 'insert' || (operation !== 'upsert' && this.target.options.ifExists);
    if (conditional && (stamps || this.hasCounters)) {
      const what = stamps ? "write times and cells' TTLs" : 'counters';
      throw new BadLine(`CQL takes no condition with ${what}; use upsert, or update or delete without ifExists`);
    }
    if (stamps) encoder.commitStamped(action, stamps, line, offset, length);
    else encoder.commit(conditional ? action + CONDITIONAL : action, ttl, line, offset, length);
    return true;
  }

  /** Stages the key of a record that was rejected, if that much of it is good. */
  buildKey(): void {
    const { encoder, record } = this;
    const cells = this.target.columns.map((_, slot) => (slot < encoder.keySize ? record.cell(slot) : Cell.Absent));
    if (!encoder.encode(cells, record, encoder.keySize)) encoder.commit(Action.Update | REJECTED);
  }

  private badLine({ reason, slot }: RowFault): BadLine {
    if (slot === undefined) return new OversizeRow(reason);
    const value = this.record.cell(slot) === Cell.Absent ? null : this.record.text(slot);
    const meantAsNull = this.cells[slot] === Cell.Filled && LOOKS_LIKE_NULL.test(this.record.text(slot).trim());
    const hint = meantAsNull ? '; if it means null, add it to nullValues' : '';
    return new BadLine(reason + hint, this.target.columns[slot]!.name, value);
  }

  private operation(): Operation {
    const { operation, operationColumn } = this.target.options;
    if (!operationColumn) return operation ?? 'upsert';
    const slot = operationSlot(this.target);
    const text = this.record.cell(slot) === Cell.Filled ? this.record.text(slot) : '';
    const named = text === '' ? operation : OPERATIONS.find((each) => each === text.trim().toLowerCase());
    if (!named) throw new BadLine(`not an operation; write one of ${OPERATIONS.join(', ')}`, operationColumn, text);
    return named;
  }

  /** Settles what becomes of each column: after this no cell outside the key is Empty. */
  private chooseCells(operation: Operation): Action {
    const { columns, options } = this.target;
    const { keySize } = this.encoder;
    const clears = operation === 'delete' && options.columns !== undefined && columns.length > keySize;
    const empty =
      (options.emptyCells ?? (operation === 'update' ? 'keep' : 'null')) === 'keep' ? Cell.Absent : Cell.Null;
    for (let slot = 0; slot < columns.length; slot++) {
      const cell = slot < keySize || operation !== 'delete' ? this.record.cell(slot) : clears ? Cell.Null : Cell.Absent;
      this.cells[slot] = cell === Cell.Empty && slot >= keySize ? empty : cell;
    }
    if (operation === 'delete') return clears ? Action.Clear : Action.Delete;
    // A counter that has been cleared can never be set again, so null leaves it alone. And it is all that makes its row.
    if (this.hasCounters)
      this.cells.forEach((cell, slot) => slot >= keySize && cell === Cell.Null && (this.cells[slot] = Cell.Absent));
    return operation === 'update' || this.hasCounters ? Action.Update : Action.Upsert;
  }

  /** How many key columns the line is addressed by: fewer than all for a range, or for static columns alone. */
  private keySizeFor(action: Action): number {
    const { cells, target } = this;
    const { partitionSize, keySize } = this.encoder;
    if (partitionSize === keySize) return keySize;
    let given = keySize;
    if (action === Action.Delete) {
      // In a plain list of keys, an empty cell is more likely a slip than a wish to delete a whole partition.
      const isOpen = (cell?: Cell) => cell === Cell.Absent || (cell !== Cell.Filled && target.options.operationColumn);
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
    target.columns.forEach(({ role }, slot) => role === 'regular' && (cells[slot] = Cell.Absent));
    return partitionSize;
  }

  private someValue(test: (cell: Cell) => boolean, role?: 'static' | 'regular'): boolean {
    return this.target.columns.some(
      (column, slot) =>
        slot >= this.encoder.keySize && column.role === (role ?? column.role) && test(this.cells[slot]!),
    );
  }
}
