import { SluiceError } from '../base/errors';
import type { Database } from '../cassandra/database';
import { FLAVORS } from '../cassandra/flavors';
import { readTable, type Table } from '../cassandra/schema';

const caches = new WeakMap<Database, Map<string, Promise<Table>>>();

/** A table's schema for a request. Requests that overlap share one read, and on Cosmos so do those of one second. */
function recentTable(database: Database, keyspace: string, name: string): Promise<Table> {
  if (!caches.has(database)) caches.set(database, new Map());
  const cache = caches.get(database)!;
  const key = JSON.stringify([keyspace, name]);
  if (cache.has(key)) return cache.get(key)!;

  const reading = readTable(database, keyspace, name);
  const forget = () => cache.get(key) === reading && cache.delete(key);
  cache.set(key, reading);
  reading
    .then(() => database.session())
    .then(({ flavor }) => FLAVORS[flavor].schemaCacheMs)
    .then((keptMs) => (keptMs > 0 ? setTimeout(forget, keptMs).unref() : forget()), forget);
  return reading;
}

export const forgetTables = (database: Database): boolean => caches.delete(database);

/** Runs `use`, and once more if it failed on a schema that has changed since it was read. */
export async function withTable<T>(
  database: Database,
  keyspace: string,
  name: string,
  use: (table: Table) => Promise<T>,
): Promise<T> {
  const table = await recentTable(database, keyspace, name);
  try {
    return await use(table);
  } catch (error) {
    if (!(error instanceof SluiceError) || !['input', 'source-changed'].includes(error.fault)) throw error;
    const current = await readTable(database, keyspace, name);
    if (JSON.stringify(current) === JSON.stringify(table)) throw error;
    forgetTables(database);
    return use(current);
  }
}
