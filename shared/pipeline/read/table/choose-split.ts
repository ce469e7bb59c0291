import { readLevel } from '../../../cassandra/cql';
import type { Database } from '../../../cassandra/database';
import { DatabaseError } from '../../../cassandra/failures';
import { FLAVORS } from '../../../cassandra/flavors';
import { PinnedTable } from '../../../cassandra/pinned-table';
import { RETRIES, withRetries } from '../../../cassandra/retry';
import { isRefusedRead } from './paced-reader';
import { rangesOf, type Scan } from './token-ranges';

/** No document promises that Cosmos reads token ranges, so it is asked. All of a job's readers then go by the answer. */
export async function chooseSplit(database: Database, scan: Scan): Promise<Scan> {
  if (!FLAVORS[scan.flavor].mayRefuseTokenRanges) return scan;
  const [open, plain]: [Scan, Scan] = [
    { ...scan, split: 'open' },
    { ...scan, split: 'none' },
  ];
  // If neither works, the scan itself will say why.
  return (await isRefused(database, open)) && !(await isRefused(database, plain)) ? plain : open;
}

async function isRefused(database: Database, scan: Scan): Promise<boolean> {
  const table = new PinnedTable(database.named(scan.connection), scan.table, scan.columns);
  const paging = { consistency: readLevel(scan.flavor), fetchSize: 1 };
  try {
    for (const { cql, values } of new Map(rangesOf(scan).map((range) => [range.cql, range])).values())
      await withRetries(RETRIES.query, () => table.execute(cql, values, paging));
    return false;
  } catch (error) {
    if (isRefusedRead(error)) return true;
    if (!(error instanceof DatabaseError)) throw error;
    return false;
  }
}
