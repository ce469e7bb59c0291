const fc = require('fast-check');
const { Client } = require('cassandra-driver');
const { Database } = require('../../dist/shared/cassandra/database');
const { OwnerFirstPolicy } = require('../../dist/shared/cassandra/driver/owner-first');
const { Ring } = require('../../dist/shared/cassandra/ring');
const { readTable } = require('../../dist/shared/cassandra/schema');
const { RowEncoder } = require('../../dist/shared/pipeline/convert/row-encoder');
const { RequestQueue } = require('../../dist/shared/pipeline/write/request-queue');
const { sendOrder } = require('../../dist/shared/pipeline/write/send-order');
const { RowWindow } = require('../../dist/shared/rows/row-window');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { loadContent } = require('../support/loader');

const UPSERT = 0;
const db = useKeyspace();
const database = new Database(plainSettings);
afterAll(() => database.close());

async function windowOf(table, rows) {
  const { columns } = await readTable(database, db.keyspace, table);
  const buffers = new RowEncoder(columns, 1);
  for (const cells of rows) buffers.add(cells, UPSERT);
  return new RowWindow(buffers.sections()[0], columns);
}

test.each([
  ['a', 'a blob PRIMARY KEY'],
  ['a, b', 'a blob, b blob, PRIMARY KEY ((a, b))'],
])("tokens of (%s) are Cassandra's own", async (key, definition) => {
  const table = await db.table(definition);
  const part = fc.uint8Array({ minLength: 1, maxLength: 50, size: 'max' }).map(Buffer.from);
  const keys = fc.sample(fc.tuple(...key.split(',').map(() => part)), { seed: 9, numRuns: 300 });
  for (const cells of keys)
    await db.insert(
      table,
      key,
      cells.map((cell) => `0x${cell.toString('hex')}`),
    );

  const stored = await db.run(`SELECT ${key}, token(${key}) AS t FROM ${db.keyspace}.${table}`);
  const window = await windowOf(
    table,
    stored.map((row) => row.values().slice(0, -1)),
  );
  expect(stored.length).toBeGreaterThan(290);
  expect(stored.map((_, row) => window.tokenOf(row))).toEqual(stored.map(({ t }) => t.getHighBits()));
});

const node = (name, ...tokens) => ({ name, tokens: tokens.map((high) => String(BigInt(high) << 32n)) });

test('a token belongs to the next node on the ring', () => {
  const ring = new Ring([node('a', -100, 50), node('b', 0)]);
  expect([-101, -100, -99, 0, 1, 50, 51].map((token) => ring.ownerOf(token).name).join('')).toBe('aabbaaa');
  expect(new Ring([{ tokens: ['6b6579ff'] }]).ownerOf(0)).toBeUndefined();
});

test('a batch holds the rows of one node, and few are cut short for it', async () => {
  const ring = new Ring([node('a', -1e9, 1e9), node('b', 0, 2e9)]);
  const window = await windowOf(
    await db.table('id text PRIMARY KEY'),
    range(1000).map((id) => [Buffer.from(`k${id}`)]),
  );
  const executor = { mayShareBatch: () => true, ownerOf: (_, row) => ring.ownerOf(window.tokenOf(row)) };
  const queue = new RequestQueue({ partitionWait: () => 0 }, executor, 100);
  queue.add({ window, rows: sendOrder(window, false).rows, taken: 0 });

  const batches = [];
  for (let next; (next = queue.next(0)) !== Infinity;) batches.push(next.rows);
  expect(batches.flat().sort((a, b) => a - b)).toEqual(range(1000));
  for (const rows of batches) expect(new Set(rows.map((row) => executor.ownerOf(window, row))).size).toBe(1);
  expect(batches.length).toBeLessThan(20);
});

test('a request goes first to its owner, and on to the others if that is down', async () => {
  const client = new Client({
    contactPoints: [`${cassandra.host}:${cassandra.port}`],
    policies: { loadBalancing: new OwnerFirstPolicy('datacenter1') },
    isMetadataSyncEnabled: false,
  });
  await client.connect();
  const owner = { address: 'gone', datacenter: 'datacenter1', setDistance() {}, isUp: () => false };
  const { info } = await client.execute('SELECT key FROM system.local', [], { owner }).finally(() => client.shutdown());
  expect(Object.keys(info.triedHosts)).toEqual(['gone', info.queriedHost]);
});

test('batches shrink if the server finds them too large', async () => {
  const table = await db.table('id int PRIMARY KEY, flags list<boolean>');
  const lines = range(1000).map((id) => `${id},"[${range(200).map(() => 'true')}]"`);
  const requests = jest.spyOn(database, 'request');

  const job = await loadContent(
    database,
    db.keyspace,
    table,
    csv('id,flags', lines),
    { concurrency: 1 },
    { tuning: { maxLanes: 1 } },
  );

  const outcomes = await Promise.allSettled(requests.mock.results.map(({ value }) => value));
  requests.mockRestore();
  expect(outcomes.flatMap(({ reason }) => reason?.message ?? [])).toEqual(['Batch too large']);
  expect(outcomes.length).toBeLessThan(300);
  expect(job.rows).toEqual(counts({ read: 1000, written: 1000 }));
  expect((await db.rows(table)).filter((row) => row.flags.length === 200)).toHaveLength(1000);
});

test('a batch is sent again when the server has forgotten its statement', async () => {
  const table = await db.table('id int PRIMARY KEY, line int');
  const load = (line) =>
    loadContent(
      database,
      db.keyspace,
      table,
      csv(
        'id,line',
        range(50).map((id) => `${id},${line}`),
      ),
    );
  await load(1);
  await db.run(`ALTER TABLE ${db.keyspace}.${table} ADD more int`);
  expect((await load(2)).rows).toEqual(counts({ read: 50, written: 50 }));
  expect((await db.rows(table)).map(({ line }) => line)).toEqual(range(50).map(() => 2));
});
