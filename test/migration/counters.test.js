const { once } = require('node:events');
const fc = require('fast-check');
const { Database } = require('../../dist/shared/cassandra/database');
const { runSluice, spawnSluice } = require('../support/cli');
const { useCosmos } = require('../support/cosmos');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, eventually, fileWith, range, scratchFolder, sleep } = require('../support/helpers');
const { loadContent, runJob, useLoader } = require('../support/loader');
const { startRelay } = require('../support/relay');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const at = (table) => ({ keyspace: db.keyspace, table });
const DEFINITION = 'id int PRIMARY KEY, n counter';
const FILE = csv(
  'id,n',
  range(300).map((id) => `${id},${1000 + id}`),
);

async function expectExact(table) {
  const rows = await db.rows(table);
  expect([rows.length, rows.filter(({ id, n }) => n !== 1000 + id)]).toEqual([300, []]);
}

test('the counters end as the last lines set them, however often the file is loaded', async () => {
  const table = await db.table('p int, c int, a counter, b counter, s counter static, PRIMARY KEY (p, c)');
  const value = fc.option(fc.oneof(fc.bigInt(-9n, 9n), fc.constantFrom(2n ** 63n - 1n, -(2n ** 63n))), {
    nil: '',
    freq: 3,
  });
  const lines = fc.array(fc.tuple(fc.nat(2), fc.nat(2), value, value, value), { minLength: 1, maxLength: 25 });
  const expected = new Map();
  const property = fc.asyncProperty(lines, fc.constantFrom(200, 1e6), async (lines, windowBytes) => {
    for (const [p, c, ...values] of lines)
      [`${p} ${c} a`, `${p} ${c} b`, `${p} s`].forEach(
        (name, at) => values[at] === '' || expected.set(name, String(values[at])),
      );
    for (const run of range(2)) {
      const job = await load(
        table,
        csv('p,c,a,b,s', lines),
        { verify: true },
        { tuning: { chunkBytes: 100, windowBytes } },
      );
      expect([run, job.state, job.errors]).toEqual([run, 'succeeded', []]);
      const cells = (await db.run(`SELECT * FROM ${db.keyspace}.${table}`)).flatMap(({ p, c, a, b, s }) => [
        [`${p} ${c} a`, a],
        [`${p} ${c} b`, b],
        [`${p} s`, s],
      ]);
      expect(new Map(cells.filter(([, count]) => count).map(([name, count]) => [name, String(count)]))).toEqual(
        expected,
      );
    }
  });
  await fc.assert(property, { seed: 22, numRuns: 15, endOnFailure: true });
});

test('a copy keeps 0 and null apart, and verify finds a counter that has moved', async () => {
  const source = await db.table('id int PRIMARY KEY, a counter, b counter');
  await load(source, 'id,a,b\n1,0,\n2,,-5\n');
  const copy = { kind: 'copy', from: at(source), to: at('copied'), options: { createTable: true, verify: true } };
  for (const run of range(2)) expect([run, (await load.job(copy)).state]).toEqual([run, 'succeeded']);
  expect(await db.rows('copied')).toEqual([
    { id: 1, a: 0, b: null },
    { id: 2, a: null, b: -5 },
  ]);
  await db.run(`UPDATE ${db.keyspace}.copied SET b = b + 1 WHERE id = 2`);
  expect((await load.job({ kind: 'verify', from: at(source), to: at('copied') })).errors).toMatchObject([
    { key: { id: 2 }, column: 'b' },
  ]);
});

test('a counter that was cleared is rejected, not called written', async () => {
  const table = await db.table(DEFINITION);
  await load(table, 'id,n\n1,5\n');
  await load(table, 'id\n1\n', { operation: 'delete', columns: ['n'] });
  expect(await load(table, 'id,n\n1,6\n2,6\n')).toMatchObject({
    rows: counts({ read: 2, written: 1, rejected: 1 }),
    errors: [{ line: 2, reason: expect.stringMatching(/cleared cannot be set again/) }],
  });
});

test.each([
  [{ ttl: 5 }, /counter table, which cannot take ttl/],
  [{ operation: 'insert' }, /cannot take the operation insert/],
  [{ consistency: 'one' }, /at ONE a read can miss/],
])('%j is refused', async (options, error) => {
  expect((await load(await db.table(DEFINITION), FILE, options)).error).toMatch(error);
});

test('an account that is not Strong is refused before any write', async () => {
  const { load, database, account } = await cosmos();
  const [source, table] = [await db.table(DEFINITION), await db.table(DEFINITION)];
  const jobs = [await load(table, FILE), await runJob(database, { kind: 'copy', from: at(source), to: at(table) })];
  expect(jobs.map(({ error }) => error)).toEqual(Array(2).fill(expect.stringMatching(/stale read.*Strong/)));
  expect(account.stats.requests).toBe(0);
});

test('they are exact through throttling, cut connections and lost answers', async () => {
  const behaviour = { strongConsistency: true, ru: 1500, cutEvery: 140 };
  const { load, simulator } = await cosmos(behaviour, { CASSANDRA_TIMEOUT_SECONDS: '1' });
  const table = await db.table(DEFINITION);
  simulator.answersToSwallow = 5;
  expect((await load(table, FILE)).rows).toEqual(counts({ read: 300, written: 300 }));
  await expectExact(table);
});

/** Whether a frame adds this much. */
function adds({ body }, amount) {
  const cell = Buffer.alloc(12);
  cell.writeInt32BE(8);
  cell.writeInt32BE(amount, 8);
  return body.includes(cell);
}

test('an increment that comes late is waited for, and one that never comes is made once', async () => {
  const table = await db.table(DEFINITION);
  const seen = { 1007: 0, 1008: 0 };
  const relay = await startRelay(cassandra.port, (frame, pass) => {
    const amount = [1007, 1008].find((each) => adds(frame, each));
    if (!amount || seen[amount]++ > 0) pass();
    else if (amount === 1007) setTimeout(pass, 3000);
  });
  const database = new Database({
    ...plainSettings,
    CASSANDRA_PORT: String(relay.port),
    CASSANDRA_TIMEOUT_SECONDS: '1',
  });
  await loadContent(database, db.keyspace, table, FILE).finally(() => database.close().then(relay.stop));
  await expectExact(table);
  expect(seen).toEqual({ 1007: 1, 1008: 2 });
});

test('they are exact when the process is killed, and its last increment comes after the resume has begun', async () => {
  const table = await db.table(DEFINITION);
  let held;
  const relay = await startRelay(cassandra.port, (frame, pass) =>
    !held && adds(frame, 1200) ? (held = true) : pass(),
  );
  const env = {
    ...plainSettings,
    CASSANDRA_PORT: String(relay.port),
    CASSANDRA_TIMEOUT_SECONDS: '3',
    TMPDIR: scratchFolder(),
    SLUICE_TUNING: 'heartbeatMs=100,leaseMs=600',
  };
  const command = ['load', fileWith(FILE), `${db.keyspace}.${table}`, '--json'];
  const child = spawnSluice(command, env);
  await eventually(() => held, { everyMs: 5 });
  child.kill('SIGKILL');
  await once(child, 'close');

  const late = sleep(4500).then(() => db.run(`UPDATE ${db.keyspace}.${table} SET n = n + 1200 WHERE id = 200`));
  const [{ stdout }] = await Promise.all([runSluice([...command, '--resume'], env), late]).finally(relay.stop);

  expect(JSON.parse(stdout)).toMatchObject({ run: 2, rows: counts({ read: 300, written: 300 }) });
  await expectExact(table);
});
