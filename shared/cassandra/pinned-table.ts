import { createHash } from 'node:crypto';
import type { QueryOptions, types } from 'cassandra-driver';
import { SluiceError } from '../base/errors';
import { type CqlType, innerTypes } from '../codecs/cql-type';
import type { Session } from './connect';
import type { Database } from './database';
import { type PinnedOptions, preparedFor, type SchemaCheck } from './driver/prepared';
import { type Column, fullName, NoSuchTable, readTable, readTableId, type Table } from './schema';

const RECENT_MS = 1000;

/**
 * A table as it was when its rows were checked or its read was planned. Cells travel as bare bytes, so a table that
 * has been made again with other types would misread them without complaint. The server forgets a table's prepared
 * statements when it changes; so the schema is checked before any statement is prepared, or prepared again.
 */
export class PinnedTable implements SchemaCheck {
  private readonly mark: string;
  private checking: Promise<void> | undefined;
  private checkedAt = -Infinity;

  constructor(
    readonly database: Database,
    private readonly table: Table,
    private readonly columns: Column[],
  ) {
    // The server knows a statement by its text. Ending that in white space which spells the schema keeps a writer of
    // the new table from preparing it on behalf of a writer of the old.
    const schema = JSON.stringify([table.id, columns.map(({ type }) => type)]);
    const bits = createHash('sha256').update(schema).digest().readUInt32BE().toString(2);
    this.mark = bits.replaceAll('0', ' ').replaceAll('1', '\n');
  }

  /** Throws if the table has been dropped, or one of the columns has changed. */
  check(): Promise<void> {
    return (this.checking ??= this.compare().finally(() => (this.checking = undefined)));
  }

  /** For statements that are not prepared, of which the server forgets nothing. */
  async checkUnlessRecent(): Promise<void> {
    if (performance.now() - this.checkedAt > RECENT_MS) await this.check();
  }

  /** The text to prepare for a statement. */
  marked(cql: string): string {
    return cql + this.mark;
  }

  /** Runs a request whose statements are marked, and whose options name this as their `table`. */
  request<T>(send: (session: Session) => Promise<T>): Promise<T> {
    return this.database.request(send).catch(async (error: unknown) => {
      // A change of the table explains a refused statement better than the server's words do.
      if (error instanceof SluiceError && error.fault === 'input') await this.check();
      throw error;
    });
  }

  execute(cql: string, values: unknown[], options: QueryOptions): Promise<types.ResultSet> {
    const query = this.marked(cql);
    return this.request(async ({ client }) => {
      if (!preparedFor(client, query).queryId) await this.check();
      return client.execute(query, values, { ...options, prepare: true, table: this } as PinnedOptions);
    });
  }

  private async compare(): Promise<void> {
    const { database, table } = this;
    const changed = (what: string, cause: unknown = what) =>
      new SluiceError(`${what} while it was in use. Start the job again.`, 'source-changed', { cause });
    const now = await readTable(database, table.keyspace, table.name).catch((error: unknown) => {
      throw error instanceof NoSuchTable ? changed(`The table ${fullName(table)} was dropped`, error) : error;
    });
    const byName = new Map(now.columns.map((column) => [column.name, column]));
    const column = this.columns.find(({ name, role, type }) => {
      const current = byName.get(name);
      return current?.role !== role || !stillHolds(type, current.type);
    });
    if (column) throw changed(`The column ${column.name} of ${fullName(table)} changed`);
    if (table.id !== undefined && table.id !== (await readTableId(database, table)))
      throw changed(`The table ${fullName(table)} was dropped and created again`);
    this.checkedAt = performance.now();
  }
}

/** A user-defined type may gain fields at its end, or rename them, without changing what stored bytes mean. */
function stillHolds(was: CqlType, is: CqlType): boolean {
  const labelOf = (type: CqlType) =>
    `${type.kind} ${'name' in type && type.name} ${'dimensions' in type && type.dimensions}`;
  const parts = innerTypes(is);
  return labelOf(was) === labelOf(is) && innerTypes(was).every((part, at) => parts[at] && stillHolds(part, parts[at]));
}
