import { types } from 'cassandra-driver';
import { quoteName, tableName } from '../cassandra/cql';
import { type Column, isKey } from '../cassandra/schema';
import type { Reading } from '../rows/reading';
import { maxTtl } from '../rows/row-builder';
import { ABSENT_CELL, Action, actionOf, isConditional, lifeLeft, NO_TTL, NULL_CELL, ROW } from '../rows/staged-row';
import type { RowWindow } from './row-window';

/** Where staged rows go, and how. */
export type Target = Pick<Reading, 'connection' | 'table' | 'columns' | 'flavor' | 'options'>;

export interface Statement {
  query: string;
  params: unknown[];
}

/** Gives each staged row its CQL. Values are bound as bytes, which the driver sends without converting them. */
export class Statements {
  private readonly queries = new Map<string, string>();

  constructor(private readonly target: Target) {}

  of(window: RowWindow, row: number): Statement {
    const { bytes, keySize } = window;
    const start = window.offsets[row]!;
    const action = actionOf(bytes, start);
    const ttl = this.ttlOf(bytes, start);
    // Cosmos may not know unset values, so there each set of columns gets a statement of its own.
    let mayUnset = this.target.flavor === 'apache' && (action === Action.Upsert || action === Action.Update);

    const cells: unknown[] = [];
    const omitted: number[] = [];
    let keyCells = 0;
    for (let slot = 0, at = start + ROW.cells; slot < this.target.columns.length; slot++) {
      const size = bytes.readInt32BE(at);
      at += 4;
      if (size !== ABSENT_CELL) {
        cells.push(size === NULL_CELL ? null : bytes.subarray(at, (at += size)));
        if (slot < keySize) keyCells++;
      } else if (slot >= keySize && mayUnset) {
        cells.push(types.unset);
      } else {
        omitted.push(slot);
        mayUnset = false;
      }
    }

    const shape = `${bytes[start + ROW.action]} ${ttl.length} ${omitted.join()}`;
    let query = this.queries.get(shape);
    if (!query) {
      const present = this.target.columns.filter((_, slot) => !omitted.includes(slot));
      this.queries.set(shape, (query = this.text(action, isConditional(bytes, start), ttl.length > 0, present)));
    }
    if (action === Action.Upsert) return { query, params: ttl.length > 0 ? [...cells, ...ttl] : cells };
    const key = cells.slice(0, keyCells);
    return { query, params: action === Action.Update ? [...ttl, ...cells.slice(keyCells), ...key] : key };
  }

  /** The value for USING TTL, if the row has one. */
  private ttlOf(bytes: Buffer, start: number): number[] {
    const { flavor, options } = this.target;
    const [staged, left] = [bytes.readInt32BE(start + ROW.ttl), lifeLeft(bytes, start)];
    if (left < Infinity) return [Math.max(1, Math.min(left, options.ttl || maxTtl(flavor)))];
    return staged === NO_TTL ? [] : [staged];
  }

  private text(action: Action, conditional: boolean, hasTtl: boolean, columns: Column[]): string {
    const names = (chosen: Column[], suffix = '') => chosen.map(({ name }) => quoteName(name) + suffix);
    const values = columns.filter((column) => !isKey(column));
    const table = tableName(this.target.table);
    const using = hasTtl ? ' USING TTL ?' : '';
    const where = `WHERE ${names(columns.filter(isKey), ' = ?').join(' AND ')}${conditional ? ' IF EXISTS' : ''}`;
    switch (action) {
      case Action.Upsert: {
        const marks = columns.map(() => '?').join(', ');
        return `INSERT INTO ${table} (${names(columns).join(', ')}) VALUES (${marks})${conditional ? ' IF NOT EXISTS' : ''}${using}`;
      }
      case Action.Update:
        return `UPDATE ${table}${using} SET ${names(values, ' = ?').join(', ')} ${where}`;
      case Action.Clear:
        return `DELETE ${names(values).join(', ')} FROM ${table} ${where}`;
      case Action.Delete:
        return `DELETE FROM ${table} ${where}`;
    }
  }
}
