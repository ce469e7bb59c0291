import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BlobServiceClient } from '@azure/storage-blob';
import { Database } from '../shared/cassandra/database';
import { readTable } from '../shared/cassandra/schema';
import { readRows } from '../shared/immediate/read-rows';
import { asObjects } from '../shared/immediate/render-page';
import { isFinished, type JobRecord } from '../shared/jobs/record/job';
import { CONTAINERS } from '../shared/storage/containers';
import { defineTable } from '../shared/tables/definition';
import { APP_FOLDER, type StackAddress, startStack } from './stack/stack';

const BOOKS = {
  columns: { book_id: 'text', book_author: 'text', book_name: 'text', book_pub_year: 'int', book_price: 'float' },
  partitionKey: ['book_id'],
};
const BLOB = 'books_ks/books/books.csv';

/** Drops the books sample into a stack of its own, and gives the job and the rows that the table then holds. */
export async function runDemo(say: (message: string) => void, signal: AbortSignal) {
  const stack = await startStack({ say, signal, quiet: true });
  const { host, port } = stack.address.cassandra;
  const database = new Database({ ...process.env, CASSANDRA_HOST: host, CASSANDRA_PORT: String(port) });
  try {
    say('Creating books_ks.books…');
    await defineTable(database, 'books_ks', 'books', BOOKS);
    say(`Dropping examples/books.csv at ${CONTAINERS.sources}/${BLOB}…`);
    const ingest = BlobServiceClient.fromConnectionString(stack.address.storage).getContainerClient(CONTAINERS.sources);
    await ingest.getBlockBlobClient(BLOB).uploadFile(join(APP_FOLDER, 'examples/books.csv'));
    const job = await follow(stack.address, say, signal);

    const table = await readTable(database, 'books_ks', 'books');
    const rows = asObjects(
      await readRows(database, table, { select: Object.keys(BOOKS.columns), where: [], limit: 100 }),
    );
    return { job, rows: rows.sort((a, b) => (a.book_id! < b.book_id! ? -1 : 1)) };
  } finally {
    await database.close();
    await stack.stop();
  }
}

async function follow(
  { url, key }: StackAddress,
  say: (message: string) => void,
  signal: AbortSignal,
): Promise<JobRecord> {
  for (let shown; ; await sleep(50, undefined, { signal })) {
    const response = await fetch(`${url}/api/jobs`, { headers: { 'x-functions-key': key } });
    const [job] = ((await response.json()) as { jobs?: JobRecord[] }).jobs ?? [];
    if (job && isFinished(job)) return job;
    if (job && shown !== (shown = job.waiting ?? job.state))
      say(`The job is ${job.state}${job.waiting ? `. ${job.waiting}` : '…'}`);
  }
}
