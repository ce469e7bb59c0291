import { quoteName, quoteNames, tableName } from '../../cassandra/cql';
import type { RawWrite } from '../../cassandra/driver/frames';
import { type Cells, NULL_CELL } from '../../cassandra/driver/raw-cells';
import type { Column } from '../../cassandra/schema';
import type { RowWindow } from '../../rows/row-window';
import { NO_TTL, type SparseCells } from '../../rows/staged-row';
import type { Stamp } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { MOST_PREPARED, ttlToSend } from './statements';

// Rows with stamps, and counters, need statements that depend on their values. These are made one by one.

export interface Bound {
  cql: string;
  values: Cells;
}

/** One column's part in an UPDATE. `+` appends or adds, and `prepend` is for lists. */
export interface Assignment {
  column: Column;
  how: '=' | '+' | 'prepend';
  value: Buffer | null;
}

export function longCell(value: bigint): Buffer {
  const cell = Buffer.allocUnsafe(8);
  cell.writeBigInt64BE(value);
  return cell;
}

/** The statements that can be made for one staged row. */
export class RowStatements {
  readonly cells: SparseCells;
  private readonly table: string;

  constructor(
    private readonly target: Target,
    readonly window: RowWindow,
    readonly row: number,
  ) {
    this.cells = window.cells(row);
    this.table = tableName(target.table);
  }

  insert(assignments: Assignment[], stamp: Stamp): Bound {
    const [key, using] = [this.keyFor([]), this.using(stamp)];
    const columns = [...key.columns, ...assignments.map(({ column }) => column)];
    return {
      cql: `INSERT INTO ${this.table} (${quoteNames(columns)}) VALUES (${columns.map(() => '?').join(', ')})${using.cql}`,
      values: [...key.values, ...assignments.map(({ value }) => value), ...using.values],
    };
  }

  update(assignments: Assignment[], stamp?: Stamp): Bound {
    const [key, using] = [this.keyFor(assignments.map(({ column }) => column)), this.using(stamp)];
    const clauses = assignments.map(({ column, how }) => {
      const name = quoteName(column.name);
      return `${name} = ${{ '=': '?', '+': `${name} + ?`, prepend: `? + ${name}` }[how]}`;
    });
    return {
      cql: `UPDATE ${this.table}${using.cql} SET ${clauses.join(', ')} ${key.where}`,
      values: [...using.values, ...assignments.map(({ value }) => value), ...key.values],
    };
  }

  /** With no columns, of the row. */
  delete(columns: Column[], time: bigint | undefined): Bound {
    const [key, using] = [this.keyFor(columns), this.using({ time, ttl: NO_TTL, expires: false })];
    const names = columns.length > 0 ? ` ${quoteNames(columns)}` : '';
    return {
      cql: `DELETE${names} FROM ${this.table}${using.cql} ${key.where}`,
      values: [...using.values, ...key.values],
    };
  }

  select(selectors: string[], of: Column[]): Bound {
    const { where, values } = this.keyFor(of);
    return { cql: `SELECT ${selectors.join(', ')} FROM ${this.table} ${where} LIMIT 1`, values };
  }

  /** CQL refuses a clustering key where only static columns change. */
  private keyFor(changed: Column[]) {
    const { partitionSize, keySize } = this.window;
    const size = changed.length > 0 && changed.every(({ role }) => role === 'static') ? partitionSize : keySize;
    const columns = this.target.columns.slice(0, size);
    return {
      columns,
      values: this.cells.slice(0, size) as Cells,
      where: `WHERE ${quoteNames(columns, ' = ?', ' AND ')}`,
    };
  }

  private using(stamp: Stamp | undefined): Bound {
    const ttl = stamp ? ttlToSend(stamp.ttl, stamp.expires, this.target) : NO_TTL;
    const given = [
      ...(stamp?.time === undefined ? [] : [{ name: 'TIMESTAMP ?', value: longCell(stamp.time) }]),
      ...(ttl === NO_TTL ? [] : [{ name: 'TTL ?', value: longCell(BigInt(ttl)).subarray(4) }]),
    ];
    const cql = given.length > 0 ? ` USING ${given.map(({ name }) => name).join(' AND ')}` : '';
    return { cql, values: given.map(({ value }) => value) };
  }
}

/** Turns bound statements into one request. */
export class BoundWrites {
  private readonly prepared = new Map<string, { query: string; prepare: true }>();

  constructor(private readonly marked: (cql: string) => string) {}

  of(statements: Bound[], consistency: number, timestamp: number | undefined): RawWrite {
    return {
      statements: statements.map(({ cql }) => this.sourceOf(cql)),
      consistency,
      timestamp,
      bind(index, out) {
        const { values } = statements[index]!;
        out.int(values.length, 2);
        for (const value of values) {
          out.int(value?.length ?? NULL_CELL);
          if (value) out.bytes(value);
        }
      },
    };
  }

  private sourceOf(cql: string): { query: string; prepare: boolean } {
    // A row's cells can be grouped by their stamps in more ways than they can be absent.
    if (!this.prepared.has(cql) && this.prepared.size < 4 * MOST_PREPARED)
      this.prepared.set(cql, { query: this.marked(cql), prepare: true });
    return this.prepared.get(cql) ?? { query: this.marked(cql), prepare: false };
  }
}
