import type { Database } from '../cassandra/database';
import { isKey, type Table } from '../cassandra/schema';
import { SluiceError } from '../errors';
import { parseFilters, type Where } from './filters';
import { asObjects, readRows } from './read-rows';

const MOST = { keys: 100_000, ms: 60_000 };

/** The keys that filters choose, as JSON Lines to delete by. `ranges` allows a key to stop short of its last column. */
export async function keysMatching(
  database: Database,
  table: Table,
  where: Where,
  allowFiltering: boolean,
  ranges: boolean,
): Promise<Buffer> {
  const filters = parseFilters(table, where);
  const key = table.columns.filter(isKey);
  const prefix = key
    .slice(0, filters.length)
    .map((column) => filters.find((filter) => filter.column === column && filter.comparison === 'eq'));
  const rest = key[filters.length];
  const named =
    prefix.length === filters.length && prefix.every(Boolean) && (!rest || (ranges && rest.role === 'clustering'));
  const tooMany = new SluiceError(
    `The filters match more than ${MOST.keys} rows, or take too long to read. Narrow them, or start a delete job with POST /api/jobs.`,
  );

  let keys: object[] = [{}];
  if (named) {
    if (filters.reduce((count, { texts }) => count * texts.length, 1) > MOST.keys) throw tooMany;
    for (const { column, texts } of filters)
      keys = keys.flatMap((each) => texts.map((text) => ({ ...each, [column.name]: text })));
  } else {
    keys = [];
    const deadline = Date.now() + MOST.ms;
    for (let page: string | null | undefined; page !== null;) {
      const read = await readRows(database, table, {
        select: key.map(({ name }) => name),
        where,
        allowFiltering,
        limit: 5000,
        page,
      });
      // A partition with only static cells has no clustering key to name.
      keys.push(
        ...asObjects(read).map((row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null))),
      );
      page = read.nextPage;
      if (keys.length > MOST.keys || Date.now() > deadline) throw tooMany;
    }
  }
  return Buffer.from(keys.map((each) => `${JSON.stringify(each)}\n`).join(''));
}
