const fc = require('fast-check');
const { useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const load = useLoader(db);

test('at any chunk size, each key ends at its last line and the counts are exact', async () => {
  const table = await db.table(DEFINITION);
  const sizes = fc.record({
    lines: fc.integer({ min: 1, max: 150 }),
    keys: fc.integer({ min: 1, max: 40 }),
    badEvery: fc.integer({ min: 2, max: 50 }),
  });
  const tuning = fc.record({
    chunkBytes: fc.oneof(fc.integer({ min: 1, max: 100 }), fc.integer({ min: 100, max: 5000 })),
    chunksPerWave: fc.integer({ min: 1, max: 40 }),
    laneBytes: fc.integer({ min: 200, max: 5000 }),
    maxWriters: fc.integer({ min: 1, max: 2 }),
  });
  const property = fc.asyncProperty(sizes, tuning, async (size, tuning) => {
    const model = workload(size);
    await db.run(`DELETE FROM ${db.keyspace}.${table} WHERE id IN (${range(40)})`);
    const job = await load(table, model.file, {}, { tuning });
    expect(job.rows).toEqual(model.rows);
    expect(job.errors.map(({ line }) => line)).toEqual(model.badLines);
    expect(await storedRows(db, table)).toEqual(model.table);
  });
  await fc.assert(property, { seed: 3, numRuns: 40 });
});

test('a key that spans many windows still ends at its last line', async () => {
  const table = await db.table(DEFINITION);
  const model = workload({ lines: 3000, keys: 7 });
  const job = await load(table, model.file, {}, { tuning: { chunkBytes: 2000, windowBytes: 5000, laneBytes: 30_000 } });
  expect(job.rows.written).toBeGreaterThan(7);
  expect(await storedRows(db, table)).toEqual(model.table);
});

test('keys are compared as the database compares them, not as they were typed', async () => {
  const table = await db.table('id uuid, at timestamp, n decimal, v text, PRIMARY KEY ((id, at), n)');
  const id = '123e4567-e89b-42d3-a456-426614174000';
  const lines = [
    `${id},2024-01-01T12:00Z,10,z`,
    `${id.toUpperCase()},2024-01-01 13:00+01,10.00,y`,
    `${id},1704110400000,1e1,a`,
  ];
  const job = await load(table, csv('id,at,n,v', lines), {}, { tuning: { laneBytes: 10 } });
  expect(job.rows).toEqual(counts({ read: 3, written: 1, superseded: 2 }));
  expect(await db.rows(table, 'v')).toEqual([{ v: 'a' }]);
});

test('a static column ends at the last line of its partition', async () => {
  const table = await db.table('p int, c int, s int STATIC, PRIMARY KEY (p, c)');
  await load(table, csv('p,c,s', [...range(600).map((at) => `${at % 3},${at},${1000 - at}`), '7,,5']));
  expect(await db.rows(table, 'DISTINCT p, s')).toEqual([
    { p: 0, s: 403 },
    { p: 1, s: 402 },
    { p: 2, s: 401 },
    { p: 7, s: 5 },
  ]);
});

test('with emptyCells keep, a later line replaces only what it fills', async () => {
  const table = await db.table('id int PRIMARY KEY, a text, b text');
  const job = await load(table, 'id,a,b\n1,z,z\n1,y,\n1,x,\n1,,w\n', { emptyCells: 'keep' });
  expect(job.rows).toEqual(counts({ read: 4, written: 3, superseded: 1 }));
  expect(await db.rows(table)).toEqual([{ id: 1, a: 'x', b: 'w' }]);
});
