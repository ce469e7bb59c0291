const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Database } = require('../../dist/shared/cassandra/database');
const { readTable } = require('../../dist/shared/cassandra/schema');
const { readRows } = require('../../dist/shared/immediate/read-rows');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, range, scratchFolder } = require('../support/helpers');
const { runJob, useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const database = new Database(plainSettings);
afterAll(() => database.close());
const MB = 1024 * 1024;

describe('many small rows and then large ones', () => {
  const sizeOf = (c) => (c < 200 ? 1 : c < 220 ? MB : 6 * MB);
  const expected = range(222).map((c) => [c, sizeOf(c)]);
  let table;
  beforeAll(async () => {
    table = await db.table('p int, c int, v text, PRIMARY KEY (p, c)');
    await load(
      table,
      csv(
        'p,c,v',
        expected.map(([c, size]) => `1,${c},${'x'.repeat(size)}`),
      ),
    );
  });

  test('are read once each, in pages of bounded size', async () => {
    const schema = await readTable(database, db.keyspace, table);
    const pages = [];
    for (let page; page !== null;) {
      const read = await readRows(database, schema, { select: ['c', 'v'], where: [], limit: 300, page });
      pages.push(read.rows.map(([c, v]) => [c, v.length]));
      page = read.nextPage;
    }
    expect(pages.flat()).toEqual(expected);
    expect(Math.max(...pages.map((rows) => rows.reduce((total, [, size]) => total + size, 0)))).toBeLessThan(12 * MB);
  });

  test('are exported once each', async () => {
    const blob = join(scratchFolder(), 'out.jsonl');
    await runJob(database, { kind: 'export', from: { keyspace: db.keyspace, table }, to: { blob } });
    const rows = readFileSync(blob, 'utf8').trim().split('\n').map(JSON.parse);
    expect(rows.map(({ c, v }) => [c, v.length])).toEqual(expected);
  });

  test("are too much for a job's record", async () => {
    const options = { top: { by: 'c', n: 100 } };
    const job = await runJob(database, { kind: 'aggregate', from: { keyspace: db.keyspace, table }, options });
    expect(job.error).toMatch(/more than 16 MB of values/);
  });
});

test('a chunk whose values grow a thousandfold is staged in pieces, and its lines keep their numbers', async () => {
  const table = await db.table('id int PRIMARY KEY, v frozen<list<varint>>');
  const lines = range(90).map((at) =>
    at % 30 === 29 ? `x${at},` : `${at % 2},"[${at},${Array(250).fill('1e9999')}]"`,
  );

  const job = await load(table, csv('id,v', lines));

  expect(job.rows).toMatchObject({ read: 90, rejected: 3 });
  expect(job.errors.map(({ line }) => line)).toEqual([31, 61, 91]);
  expect(String(job.rejected)).toBe('id,v\nx29,\nx59,\nx89,\n');
  const stored = await db.run(`SELECT v FROM ${db.keyspace}.${table} WHERE id IN (0, 1)`);
  expect(stored.map(({ v }) => [String(v[0]), v.length])).toEqual([
    ['88', 251],
    ['87', 251],
  ]);
});

test('a row is refused at the value that makes it too large', async () => {
  const table = await db.table('id int PRIMARY KEY, v list<varint>');
  // The value that is no number would be the reason, if it were ever reached.
  const job = await load(table, `id,v\n1,"[${Array(5000).fill('1e10000')},x]"\n2,[1e10000]\n`);
  expect(job).toMatchObject({
    rows: counts({ read: 2, written: 1, rejected: 1 }),
    errors: [{ line: 2, reason: expect.stringMatching(/too large.*15 MB/) }],
  });
  expect(await db.dump(table)).toEqual([`{"id": 2, "v": [1${'0'.repeat(10_000)}]}`]);
});

test('collections too long to keep parsed are stored whole and in order', async () => {
  const table = await db.table('id int PRIMARY KEY, s frozen<set<int>>, m frozen<map<int, frozen<list<int>>>>, t text');
  const numbers = range(20_000).map((at) => ((at * 7919) % 20_000) - 10_000);
  const record = { id: 1, s: numbers, m: { 2: numbers, 1: [] }, t: { nested: [numbers, numbers] } };
  await load(table, JSON.stringify(record));
  expect(await db.rows(table)).toEqual([
    { ...record, s: numbers.toSorted((a, b) => a - b), t: JSON.stringify(record.t) },
  ]);
});
