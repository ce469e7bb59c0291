// The largest and most awkward requests that the limits allow. Each checks its own outcome.
const { deepStrictEqual, strictEqual } = require('node:assert');
const { randomUUID } = require('node:crypto');
const { request } = require('node:http');
const { gzipSync } = require('node:zlib');
const { csv, range, sleep } = require('../test/support/helpers');

/** What no request or row may take the service past. */
const BOUNDS = { megabytes: 1024, blockedMs: 1000 };

const MB = 1024 * 1024;
const NOTES = 'id int PRIMARY KEY, note text';
const PATIENCE = { timeoutMs: 1_800_000, everyMs: 1000 };

/** `fetch` would copy a body for each request, and give up on one that waits its turn. */
function send(dev, method, path, body, { type = 'text/csv', readAfterMs = 0 } = {}) {
  const headers = { 'x-functions-key': dev.key, 'content-type': type };
  return new Promise((resolve, reject) => {
    request(`${dev.url}/api/${path}`, { method, headers, agent: false }, (response) =>
      sleep(readAfterMs)
        .then(() => response.toArray())
        .then((pieces) => resolve({ status: response.statusCode, body: Buffer.concat(pieces) }), reject),
    )
      .on('error', reject)
      .end(body);
  });
}

/** Gives the answer to a request, or the ended job that it became. */
async function outcome(dev, ...call) {
  const { status, body } = await send(dev, ...call);
  return status === 202 ? dev.ended(JSON.parse(body).id, PATIENCE) : JSON.parse(body);
}

const startJob = (dev, job) => outcome(dev, 'POST', 'jobs', JSON.stringify(job), { type: 'application/json' });
const exportOf = (dev, table, options) =>
  startJob(dev, { kind: 'export', from: { keyspace: 'bench', table }, options });

/** Each sender has a table of its own, so that their jobs do not queue. */
const posting = (definition, makeBody, { written = 0, rejected = 0 }, type) => ({
  definition,
  async prepare() {
    const body = Buffer.from(makeBody());
    return async (dev, table) => {
      const { rows } = await outcome(dev, 'POST', `tables/bench/${table}/rows?maxRejected=100%25`, body, { type });
      deepStrictEqual([rows.written, rows.rejected], [written, rejected]);
    };
  },
});

/** All senders read one partition, in which `small` rows come before `large` ones of a megabyte. */
const reading = (small, large, read) => ({
  async prepare(rig) {
    const table = `read_${randomUUID().slice(0, 8)}`;
    await rig.client.execute(`CREATE TABLE bench.${table} (p int, id int, note text, PRIMARY KEY (p, id))`);
    const insert = `INSERT INTO bench.${table} (p, id, note) VALUES (0, ?, ?)`;
    for (const id of range(small + large))
      await rig.client.execute(insert, [id, 'x'.repeat(id < small ? 10 : MB)], { prepare: true });
    return (dev) => read(dev, table);
  },
});

const lines = (header, count, lineOf) => () => csv(header, range(count).map(lineOf));
const listOf = (count, element) => `id,items\n1,"[${Array(count).fill(element)}]"\n`;

const CASES = {
  'A body of 99 MB': posting(
    NOTES,
    lines('id,note', 10_100, (id) => `${id},${'x'.repeat(10_240)}`),
    { written: 10_100 },
  ),
  'A JSON array of 99 MB': posting(
    NOTES,
    () => JSON.stringify(range(10_100).map((id) => ({ id, note: 'x'.repeat(10_240) }))),
    { written: 10_100 },
    'application/json',
  ),
  'A million tiny rows in one partition': posting(
    'p int, c int, PRIMARY KEY (p, c)',
    lines('p,c', 1e6, (c) => `0,${c}`),
    { written: 1e6 },
  ),
  '200,000 bad lines': posting(
    NOTES,
    lines('id,note', 200_000, () => 'x,y'),
    { rejected: 200_000 },
  ),
  'A row of 14 MB': posting(NOTES, () => `id,note\n1,${'x'.repeat(14 * MB)}\n`, { written: 1 }),
  'A row of 14 MB, gzipped to 14 KB': posting(NOTES, () => gzipSync(`id,note\n1,${'x'.repeat(14 * MB)}\n`), {
    written: 1,
  }),
  'A list of 7 million ints': posting('id int PRIMARY KEY, items list<int>', () => listOf(7e6, 1), { rejected: 1 }),
  'A list of 100,000 times 1e9999': posting('id int PRIMARY KEY, items list<varint>', () => listOf(1e5, '1e9999'), {
    rejected: 1,
  }),
  'An upload block of 99 MB': {
    async prepare() {
      const block = Buffer.alloc(99 * MB, 'x');
      return async (dev) =>
        strictEqual((await send(dev, 'PUT', `uploads/${randomUUID()}/blocks/0`, block)).status, 204);
    },
  },
  'A page of 300 rows of 1 MB': reading(0, 300, async (dev, table) => {
    const { rows } = await outcome(dev, 'GET', `tables/bench/${table}/rows?limit=300`);
    strictEqual(rows[0].note.length, MB);
  }),
  'A gzipped export of 200 small rows, then 300 of 1 MB': reading(200, 300, async (dev, table) =>
    strictEqual((await exportOf(dev, table, { gzip: true })).rows.written, 500),
  ),
  'A download of 99 MB by a slow caller': reading(0, 99, async (dev, table) => {
    const { id } = await (dev.exported ??= exportOf(dev, table));
    const { body } = await send(dev, 'GET', `jobs/${id}/export`, undefined, { readAfterMs: 5000 });
    strictEqual(Math.floor(body.length / MB), 99);
  }),
};

module.exports = { BOUNDS, CASES };
