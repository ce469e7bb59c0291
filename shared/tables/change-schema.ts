import { setTimeout as sleep } from 'node:timers/promises';
import { SluiceError } from '../base/errors';
import type { Database } from '../cassandra/database';
import { DatabaseError, explainRefusal, failureKind } from '../cassandra/failures';
import { NoSuchTable, readTable, type Table } from '../cassandra/schema';
import { forgetTables } from './schema-cache';

const PATIENCE_MS = 10_000;

export async function changeSchema(database: Database, cql: string): Promise<void> {
  await database
    .patiently(cql, [], {})
    .catch(/ cosmosdb_\w+_throughput = /.test(cql) ? explainThroughput : explainRefusal)
    .finally(() => forgetTables(database));
}

function explainThroughput(error: unknown): never {
  const kind = failureKind(error);
  if (!(error instanceof DatabaseError || error instanceof SluiceError)) throw error;
  const said = error.message.replace(/\.$/, '');
  if (kind === 'unclear') {
    throw new SluiceError(
      `The throughput was not changed: ${said}. An earlier change may still be under way, which can take hours. Try again then.`,
      'conflict',
    );
  }
  if (!/throughput|offer|serverless/i.test(said) || kind === 'throttled') explainRefusal(error);
  throw new SluiceError(
    `${said}. Throughput cannot be set on a serverless account, nor added to a table that shares its keyspace's: there, leave it out.`,
  );
}

/** Cosmos may show a new table or column a little after it has agreed to make it. Gives the table as it then is. */
export async function awaitTable(
  database: Database,
  { keyspace, name, columns = [] }: { keyspace: string; name: string; columns?: { name: string }[] },
): Promise<Table> {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(250)) {
    const lastTry = Date.now() > deadline;
    try {
      const table = await readTable(database, keyspace, name);
      if (lastTry || columns.every((column) => table.columns.some((each) => each.name === column.name))) return table;
    } catch (error) {
      if (lastTry || !(error instanceof NoSuchTable)) throw error;
    }
  }
}
