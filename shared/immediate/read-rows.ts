import { createHash } from 'node:crypto';
import { SluiceError } from '../base/errors';
import { MB } from '../base/limits';
import type { Options } from '../base/options';
import { quoteNames, readLevel, tableName } from '../cassandra/cql';
import type { Database } from '../cassandra/database';
import { PageSizer, PageTooLarge } from '../cassandra/driver/page-limit';
import { type RawPage, rawRowsOf } from '../cassandra/driver/raw-cells';
import { explainRefusal } from '../cassandra/failures';
import { PinnedTable } from '../cassandra/pinned-table';
import { RETRIES, withRetries } from '../cassandra/retry';
import { type Column, columnFinder, type Table } from '../cassandra/schema';
import type { Json } from '../codecs/to-json';
import { conditionsOf, parseFilters, type Where } from '../tables/filters';
import { decodeRows } from './render-page';

/** A page ends early at either of these, so that it fits a response. */
const PAGE = { bytes: 4 * MB, ms: 20_000 };
const SMALL_PAGE_BYTES = MB;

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

/** A page as the server gave it, in several of its own. */
export interface EncodedPage {
  columns: Column[];
  parts: RawPage[];
  nextPage: string | null;
}

/** Every page of a query, up to `most` rows in all. */
export async function* pagesOf(
  database: Database,
  table: Table,
  query: Omit<RowQuery, 'limit' | 'page'>,
  most = Infinity,
) {
  for (let page: string | null | undefined, left = most; page !== null && left > 0;) {
    const read: RowPage = await readRows(database, table, { ...query, limit: Math.min(left, 5000), page });
    yield read;
    [page, left] = [read.nextPage, left - read.rows.length];
  }
}

export async function readRows(database: Database, table: Table, query: RowQuery): Promise<RowPage> {
  const page = await readEncoded(database, table, query);
  return { ...decodeRows(page), nextPage: page.nextPage };
}

/**
 * Reads up to `limit` rows. The server's own pages may be short or empty, so it asks until it has them.
 * `makeRoom` is awaited once, before the page grows past a megabyte.
 */
export async function readEncoded(
  database: Database,
  table: Table,
  query: RowQuery,
  makeRoom?: () => Promise<unknown>,
): Promise<EncodedPage> {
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
  const checksum = (state: string) =>
    createHash('sha256')
      .update(JSON.stringify([cql, values, state]))
      .digest('hex')
      .slice(0, 12);

  let pageState = query.page?.slice(12);
  if (query.page !== undefined && query.page.slice(0, 12) !== checksum(pageState!)) {
    throw new SluiceError(
      'page is not a nextPage of this query. Send it back unchanged, with the same select and filters.',
    );
  }
  const [pinned, sizer] = [new PinnedTable(database, table, columns), new PageSizer()];
  // JSON repeats the columns' names in every row.
  const namesSize = columns.reduce((size, { name }) => size + name.length, 0);
  const mostRows = Math.min(query.limit, Math.ceil(PAGE.bytes / namesSize));
  const deadline = Date.now() + PAGE.ms;
  const parts: RawPage[] = [];
  let [count, bytes] = [0, 0];
  const grow = async () => {
    await makeRoom?.();
    makeRoom = undefined;
  };
  while (parts.length === 0 || (pageState && count < mostRows && bytes < PAGE.bytes && Date.now() < deadline)) {
    if (bytes > SMALL_PAGE_BYTES) await grow();
    const size = { ...sizer.next(mostRows - count), ...(makeRoom && { maxPageBytes: SMALL_PAGE_BYTES }) };
    try {
      const result = await withRetries(RETRIES.query, () =>
        pinned.execute(cql, values, { consistency, pageState, ...size }),
      );
      const rows = rawRowsOf(result);
      parts.push(rows);
      sizer.got(rows.length, rows.bytes.length);
      count += rows.length;
      bytes += rows.bytes.length + rows.length * namesSize;
      pageState = result.pageState ?? undefined;
    } catch (error) {
      if (!(error instanceof PageTooLarge)) explainRefusal(error);
      sizer.tooLarge(size.fetchSize, error);
      await grow();
    }
  }
  return { columns, parts, nextPage: pageState ? checksum(pageState) + pageState : null };
}
