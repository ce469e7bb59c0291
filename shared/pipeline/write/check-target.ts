import { SluiceError } from '../../base/errors';
import { quoteNames, tableName } from '../../cassandra/cql';
import type { Database } from '../../cassandra/database';
import { prepareQuery } from '../../cassandra/driver/raw-writes';
import { explainRefusal } from '../../cassandra/failures';
import { FLAVORS } from '../../cassandra/flavors';
import { PinnedTable } from '../../cassandra/pinned-table';
import { RETRIES, withRetries } from '../../cassandra/retry';
import { fullName, hasCounters, isKey } from '../../cassandra/schema';
import type { Target } from '../../rows/target';
import { isRefusedRead } from '../read/table/paced-reader';
import { counterReadLevel } from './counters';

/** Throws if Cosmos cannot take a job's write times, or cannot be trusted to read its counters. It writes nothing. */
export async function checkTarget(databases: Database, target: Target): Promise<void> {
  const { connection, table, columns, flavor, hasWriteTimes, options } = target;
  const pinned = new PinnedTable(databases.named(connection), table, columns);
  const key = columns.filter(isKey);
  if (hasWriteTimes && FLAVORS[flavor].storesDocuments) {
    // An account that lets this be prepared refuses the first write instead, with the same advice.
    const cql = `DELETE FROM ${tableName(table)} USING TIMESTAMP ? WHERE ${quoteNames(key, ' = ?', ' AND ')}`;
    await withRetries(RETRIES.query, () => pinned.request(({ client }) => prepareQuery(client, cql))).catch(
      explainRefusal,
    );
  }
  if (hasCounters(table) && FLAVORS[flavor].readsLag && options.operation !== 'delete') {
    const [cql, consistency] = [`SELECT ${quoteNames(key)} FROM ${tableName(table)}`, counterReadLevel(options)];
    await withRetries(RETRIES.query, () => pinned.execute(cql, [], { consistency, fetchSize: 1 })).catch(
      (error: unknown) => {
        if (!isRefusedRead(error)) throw error;
        throw new SluiceError(
          `Nothing was written. The counters of ${fullName(table)} are set by reading them and adding the difference, and this account ` +
            "refuses quorum reads: a stale read would add it twice. Set the account's default consistency to Strong for the job.",
        );
      },
    );
  }
}
