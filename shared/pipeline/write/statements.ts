import { quoteNames, tableName } from '../../cassandra/cql';
import type { RawWrite } from '../../cassandra/driver/frames';
import { skipCells } from '../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../cassandra/flavors';
import { type Column, isKey } from '../../cassandra/schema';
import type { ByteSink } from '../../codecs/byte-sink';
import type { RowWindow } from '../../rows/row-window';
import {
  ABSENT_CELL,
  Action,
  actionOf,
  EXPIRES,
  hasFlag,
  isConditional,
  NO_TTL,
  ROW,
  secondsUntil,
} from '../../rows/staged-row';
import type { Target } from '../../rows/target';

/** The server stamps conditional writes by its own clock, so writes that mix with them must go by that clock too. */
export const isStampedByServer = ({ options, unconditional }: Target): boolean =>
  !unconditional && Boolean(options.operation === 'insert' || options.operationColumn || options.ifExists);

/** The value for USING TTL, or NO_TTL. */
export const ttlToSend = (ttl: number, expires: boolean, { flavor, options }: Target): number =>
  expires ? Math.max(1, Math.min(secondsUntil(ttl), options.ttl || FLAVORS[flavor].maxTtl)) : ttl;

const TTL = -1;
/** Sparse rows can have as many shapes as rows. Past this many, the rest are sent as text, which needs no PREPARE. */
export const MOST_PREPARED = 32;

/** What rows with the same action and the same columns share. */
interface Template {
  query: string;
  prepare: boolean;
  /** The slot behind each of the query's markers, or TTL. */
  markers: number[];
  /** The markers are all the row's cells, in their order. */
  verbatim: boolean;
}

/** Gives each staged row its CQL. An absent cell is staged as the protocol's unset value, so cells go as they are. */
export class Statements {
  private readonly templates = new Map<string | number, Template>();

  constructor(
    private readonly target: Target,
    private readonly marked: (cql: string) => string,
  ) {}

  of(window: RowWindow, rows: number[], consistency: number, timestamp: number | undefined): RawWrite {
    const templates = rows.map((row) => this.templateOf(window, row));
    return {
      statements: templates,
      consistency,
      timestamp,
      bind: (index, out) => this.bind(window, rows[index]!, templates[index]!, out),
    };
  }

  private templateOf({ bytes, offsets, keySize }: RowWindow, row: number): Template {
    const start = offsets[row]!;
    const action = actionOf(bytes, start);
    const hasTtl = this.ttlOf(bytes, start) !== NO_TTL;
    // Without unset values, each set of columns gets a statement of its own.
    let mayUnset =
      FLAVORS[this.target.flavor].takesUnsetValues && (action === Action.Upsert || action === Action.Update);
    let omitted: number[] | undefined;
    for (let slot = 0, at = start + ROW.cells; slot < this.target.columns.length; slot++) {
      const size = bytes.readInt32BE(at);
      at += 4 + Math.max(0, size);
      if (size !== ABSENT_CELL || (slot >= keySize && mayUnset)) continue;
      (omitted ??= []).push(slot);
      mayUnset = false;
    }

    const kind = bytes[start + ROW.action]! * 2 + Number(hasTtl);
    const name = omitted ? `${kind} ${omitted.join()}` : kind;
    const known = this.templates.get(name);
    if (known) return known;
    const template = this.newTemplate(action, isConditional(bytes, start), hasTtl, omitted);
    if (template.prepare) this.templates.set(name, template);
    return template;
  }

  private newTemplate(action: Action, conditional: boolean, hasTtl: boolean, omitted: number[] = []): Template {
    const { columns } = this.target;
    const slots = [...columns.keys()].filter((slot) => !omitted.includes(slot));
    const key = slots.filter((slot) => isKey(columns[slot]!));
    const given = slots.map((slot) => columns[slot]!);
    const ttl = hasTtl ? [TTL] : [];
    const markers =
      action === Action.Upsert
        ? [...slots, ...ttl]
        : action === Action.Update
          ? [...ttl, ...slots.slice(key.length), ...key]
          : key;
    return {
      query: this.marked(this.text(action, conditional, hasTtl, given)),
      prepare: omitted.length === 0 || this.templates.size < MOST_PREPARED,
      markers,
      verbatim: markers.length === columns.length && markers.every((slot, at) => slot === at),
    };
  }

  private bind(window: RowWindow, row: number, { markers, verbatim }: Template, out: ByteSink): void {
    const { bytes } = window;
    const start = window.offsets[row]!;
    out.int(markers.length, 2);
    if (verbatim) return out.bytes(bytes, start + ROW.cells, start + 4 + window.sizeOf(row));

    const starts = [start + ROW.cells];
    for (let slot = 0; slot < window.columns.length; slot++) starts.push(skipCells(bytes, starts[slot]!, 1));
    for (const slot of markers) {
      if (slot !== TTL) {
        out.bytes(bytes, starts[slot], starts[slot + 1]);
      } else {
        out.int(4);
        out.int(this.ttlOf(bytes, start));
      }
    }
  }

  private ttlOf(bytes: Buffer, start: number): number {
    return ttlToSend(bytes.readInt32BE(start + ROW.ttl), hasFlag(bytes, start, EXPIRES), this.target);
  }

  private text(action: Action, conditional: boolean, hasTtl: boolean, columns: Column[]): string {
    const values = columns.filter((column) => !isKey(column));
    const table = tableName(this.target.table);
    const using = hasTtl ? ' USING TTL ?' : '';
    const where = `WHERE ${quoteNames(columns.filter(isKey), ' = ?', ' AND ')}${conditional ? ' IF EXISTS' : ''}`;
    switch (action) {
      case Action.Upsert: {
        const marks = columns.map(() => '?').join(', ');
        return `INSERT INTO ${table} (${quoteNames(columns)}) VALUES (${marks})${conditional ? ' IF NOT EXISTS' : ''}${using}`;
      }
      case Action.Update:
        return `UPDATE ${table}${using} SET ${quoteNames(values, ' = ?')} ${where}`;
      case Action.Clear:
        return `DELETE ${quoteNames(values)} FROM ${table} ${where}`;
      case Action.Delete:
        return `DELETE FROM ${table} ${where}`;
    }
  }
}
