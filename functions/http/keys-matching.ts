import { SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import type { Database } from '../../shared/cassandra/database';
import { isKey, type Table } from '../../shared/cassandra/schema';
import { readRows } from '../../shared/immediate/read-rows';
import { asObjects } from '../../shared/immediate/render-page';
import { parseFilters, type Where } from '../../shared/tables/filters';

const MOST = { keys: 100_000, bytes: 16 * MB, ms: 60_000 };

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
    `The filters match more than ${MOST.keys} rows or ${MOST.bytes / MB} MB of keys, or take too long to read. Narrow them, or start a delete job with POST /api/jobs.`,
  );

  const lines: string[] = [];
  let size = 0;
  function add(key: object): void {
    const line = `${JSON.stringify(key)}\n`;
    size += line.length;
    if (lines.push(line) > MOST.keys || size > MOST.bytes) throw tooMany;
  }

  if (named) {
    if (filters.reduce((count, { texts }) => count * texts.length, 1) > MOST.keys) throw tooMany;
    let keys: object[] = [{}];
    for (const { column, texts } of filters)
      keys = keys.flatMap((each) => texts.map((text) => ({ ...each, [column.name]: text })));
    keys.forEach(add);
  } else {
    const deadline = Date.now() + MOST.ms;
    for (let page: string | null | undefined; page !== null;) {
      const select = key.map(({ name }) => name);
      const read = await readRows(database, table, { select, where, allowFiltering, limit: 5000, page });
      // A partition with only static cells has no clustering key to name.
      for (const row of asObjects(read))
        add(Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null)));
      page = read.nextPage;
      if (Date.now() > deadline) throw tooMany;
    }
  }
  return Buffer.from(lines.join(''));
}
