// What the benchmarks share: a Cassandra, seeded input, and the two ways to load it.
const { once } = require('node:events');
const { createWriteStream, mkdtempSync, readFileSync, rmSync } = require('node:fs');
const { cpus, tmpdir } = require('node:os');
const { join } = require('node:path');
const { text } = require('node:stream/consumers');
const { pipeline } = require('node:stream/promises');
const { startCassandra } = require('../dist/local/stack/cassandra');
const { dropJobId } = require('../dist/shared/jobs/drops');
const { spawnSluice } = require('../test/support/cli');
const { clientFor, createKeyspace } = require('../test/support/database');

const BOOKS = 'book_id text PRIMARY KEY, book_author text, book_name text, book_pub_year int, book_price float';

function* books(count) {
  let seed = 1887;
  const next = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  yield 'book_id,book_author,book_name,book_pub_year,book_price\n';
  for (let id = 0; id < count;) {
    let lines = '';
    for (const end = Math.min(count, id + 1000); id < end; id++) {
      lines += `b${String(id).padStart(8, '0')},Author ${next(5000)},"The case, number ${next(1e9)}",${1850 + next(170)},${next(9999) / 100}\n`;
    }
    yield lines;
  }
}

/** Runs `measure(rig)` against a Cassandra of its own. */
async function withRig(measure) {
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`);
  const folder = mkdtempSync(join(tmpdir(), 'sluice-bench-'));
  const cassandra = await startCassandra({ folder: join(folder, 'cassandra'), throwaway: true, say: console.error });
  const client = clientFor(cassandra);
  let tables = 0;
  try {
    await client.execute(createKeyspace('bench'));
    await measure({
      folder,
      cassandra,
      client,
      settings: { CASSANDRA_HOST: cassandra.host, CASSANDRA_PORT: String(cassandra.port) },
      async booksFile(count) {
        const path = join(folder, `books-${count}.csv`);
        await pipeline(books(count), createWriteStream(path));
        return path;
      },
      async booksTable() {
        await client.execute(`CREATE TABLE bench.t${++tables} (${BOOKS})`);
        return `t${tables}`;
      },
      async expectRows(table, expected) {
        // One count over a large table times out.
        let stored = 0;
        for (let from = -(2n ** 63n); from < 2n ** 63n; from += 2n ** 58n) {
          const range = `token(book_id) >= ${from} AND token(book_id) <= ${from + 2n ** 58n - 1n}`;
          stored += Number((await client.execute(`SELECT count(*) FROM bench.${table} WHERE ${range}`)).first().count);
        }
        if (stored !== expected) throw new Error(`bench.${table} has ${stored} rows, not ${expected}.`);
      },
    });
  } finally {
    await client.shutdown();
    await cassandra.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The most memory that a process has held, in MB. Linux only. */
function peakMemory(pid) {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  } catch {
    return undefined;
  }
}

const loadByCommand = (env, file, table, flags = []) => timeSluice(['load', file, `bench.${table}`, ...flags], env);

async function timeSluice(args, env) {
  const started = performance.now();
  const child = spawnSluice([...args, '--json'], env);
  let megabytes;
  const watch = setInterval(() => (megabytes = peakMemory(child.pid) ?? megabytes), 100);
  const [stdout] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  clearInterval(watch);
  return { job: JSON.parse(stdout), seconds: (performance.now() - started) / 1000, megabytes };
}

/** Timed from the end of the upload to the end of the job. */
async function loadByDrop(dev, file, table, metadata) {
  const name = `bench/${table}/books.csv`;
  const { etag } = await dev.container('ingest').getBlockBlobClient(name).uploadFile(file, { metadata });
  const started = performance.now();
  const job = await dev.ended(dropJobId(name, etag.replaceAll('"', '')), { timeoutMs: 3_600_000, everyMs: 500 });
  return { job, seconds: (performance.now() - started) / 1000, megabytes: peakMemory(dev.hostPid) };
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const printRow = (...cells) => console.log(`| ${cells.join(' | ')} |`);

module.exports = { loadByCommand, loadByDrop, median, printRow, timeSluice, withRig };
