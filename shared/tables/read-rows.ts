import { createHash } from 'node:crypto';
import { quoteNames, readLevel, tableName } from '../cassandra/cql';
import { type Database, DatabaseError } from '../cassandra/database';
import { cellsOf } from '../cassandra/raw-cells';
import type { Column, Table } from '../cassandra/schema';
import { type Json, toJson } from '../codecs/to-json';
import { SluiceError } from '../errors';
import { MB } from '../limits';
import type { Options } from '../options';
import { columnFinder } from '../rows/mapping';
import { conditionsOf, parseFilters, type Where } from './filters';

/** A page ends early at either of these, so that it fits a response. */
const PAGE = { bytes: 16 * MB, ms: 20_000 };
const ROWS_PER_REQUEST = 1000;

export interface RowQuery {
  select?: string[];
  where: Where;
  limit: number;
  page?: string;
  allowFiltering?: boolean;
  consistency?: Options['consistency'];
}

export interface RowPage {
  names: string[];
  rows: Json[][];
  nextPage: string | null;
}

/** Reads up to `limit` rows. The server's own pages may be short or empty, so it asks until it has them. */
export async function readRows(database: Database, table: Table, query: RowQuery): Promise<RowPage> {
  const findColumn = columnFinder(table);
  const columns: Column[] = query.select
    ? [...new Set(query.select.map((name) => findColumn(name, 'select')))]
    : table.columns;
  const filters = parseFilters(table, query.where);
  const cql = [
    `SELECT ${quoteNames(columns)} FROM ${tableName(table)}`,
    filters.length > 0 ? ` WHERE ${conditionsOf(filters).join(' AND ')}` : '',
    query.allowFiltering ? ' ALLOW FILTERING' : '',
  ].join('');
  const values = filters.flatMap((filter) => filter.values);
  const consistency = readLevel((await database.session()).flavor, query.consistency);
  const seal = (state: string) =>
    createHash('sha256')
      .update(JSON.stringify([cql, values, state]))
      .digest('hex')
      .slice(0, 12);

  let pageState = query.page?.slice(12);
  if (query.page !== undefined && query.page.slice(0, 12) !== seal(pageState!)) {
    throw new SluiceError(
      'page is not a nextPage of this query. Send it back unchanged, with the same select and filters.',
    );
  }
  const rows: Json[][] = [];
  const deadline = Date.now() + PAGE.ms;
  let bytes = 0;
  do {
    const fetchSize = Math.min(query.limit - rows.length, ROWS_PER_REQUEST);
    const result = await database
      .patiently(cql, values, { prepare: true, consistency, fetchSize, pageState })
      .catch(explainRefusal);
    for (const cells of cellsOf(result).rows) {
      rows.push(cells.map((cell, at) => toJson(columns[at]!.type, cell)));
      for (const cell of cells) bytes += cell?.length ?? 0;
    }
    pageState = result.pageState ?? undefined;
  } while (pageState && rows.length < query.limit && bytes < PAGE.bytes && Date.now() < deadline);
  return { names: columns.map(({ name }) => name), rows, nextPage: pageState ? seal(pageState) + pageState : null };
}

export const asObjects = ({ names, rows }: RowPage): Record<string, Json>[] =>
  rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]!])));

/** The server knows best which filters its keys and indexes can serve. */
export function explainRefusal(error: unknown): never {
  if (!(error instanceof DatabaseError) || error.failure.kind !== 'refused') throw error;
  throw new SluiceError(
    /ALLOW FILTERING/i.test(error.message)
      ? 'This filter would scan the table. Filter by the whole partition key, or set allowFiltering=true.'
      : `The database refused the request: ${error.message}.`,
  );
}
