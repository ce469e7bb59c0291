import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BlobServiceClient } from '@azure/storage-blob';
import { Database } from '../shared/cassandra/database';
import { isFinished, type Job } from '../shared/jobs/job';
import { CONTAINERS } from '../shared/jobs/services';
import { APP_FOLDER, type StackAddress, startStack } from './stack/stack';

const SCHEMA = [
  "CREATE KEYSPACE IF NOT EXISTS books_ks WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
  `CREATE TABLE IF NOT EXISTS books_ks.books
     (book_id text PRIMARY KEY, book_author text, book_name text, book_pub_year int, book_price float)`,
];
const BLOB = 'books_ks/books/books.csv';

/** Drops the books sample into a stack of its own, and gives the job and the rows that the table then holds. */
export async function runDemo(say: (message: string) => void, signal: AbortSignal) {
  const stack = await startStack({ say, signal });
  const { host, port } = stack.address.cassandra;
  const database = new Database({ ...process.env, CASSANDRA_HOST: host, CASSANDRA_PORT: String(port) });
  try {
    say('Creating books_ks.books…');
    for (const statement of SCHEMA) await database.query(statement);
    say(`Dropping examples/books.csv at ${CONTAINERS.sources}/${BLOB}…`);
    const ingest = BlobServiceClient.fromConnectionString(stack.address.storage).getContainerClient(CONTAINERS.sources);
    await ingest.getBlockBlobClient(BLOB).uploadFile(join(APP_FOLDER, 'examples/books.csv'));
    const job = await follow(stack.address, say, signal);

    const stored = await database.query(
      'SELECT book_id, book_author, book_name, book_pub_year, book_price FROM books_ks.books LIMIT 100',
    );
    // A float has seven digits; widened to a double, it would show more that it never held.
    const rows = stored.map((row) => ({
      ...row,
      book_price: Number((row.book_price as number | null)?.toPrecision(7)),
    }));
    return { job, rows: rows.sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b), 'en')) };
  } finally {
    await database.close();
    await stack.stop();
  }
}

async function follow({ url, key }: StackAddress, say: (message: string) => void, signal: AbortSignal): Promise<Job> {
  for (let shown; ; await sleep(50, undefined, { signal })) {
    const response = await fetch(`${url}/api/jobs`, { headers: { 'x-functions-key': key } });
    const [job] = ((await response.json()) as { jobs?: Job[] }).jobs ?? [];
    if (job && isFinished(job)) return job;
    if (job && shown !== (shown = job.waiting ?? job.state)) say(`Job ${job.id}: ${shown}`);
  }
}
