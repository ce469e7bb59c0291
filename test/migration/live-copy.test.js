const fc = require('fast-check');
const { Database } = require('../../dist/shared/cassandra/database');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { runSluice } = require('../support/cli');
const { useCosmos } = require('../support/cosmos');
const { cassandra, createKeyspace, plainSettings, useKeyspace } = require('../support/database');
const { useEngine } = require('../support/engine');
const { counts, range, sleep } = require('../support/helpers');
const { runJob, useLoader } = require('../support/loader');
const { startRelay } = require('../support/relay');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const engineOn = useEngine(db);
const at = (table) => ({ keyspace: db.keyspace, table });
const copyOf = (from, to, options) => ({
  kind: 'copy',
  from: at(from),
  to: at(to),
  options: { preserveWriteTime: true, ...options },
});
const run = (table, cql) => db.run(cql.replace('$', `${db.keyspace}.${table}`));

const DEFINITION =
  'p int, c int, a int, b text, s int static, m map<int, int>, t set<int>, l list<int>, PRIMARY KEY (p, c)';
const ALL = 'p, c, a, writetime(a), b, writetime(b), s, writetime(s), m, writetime(m), t, writetime(t), l';

/** What an application does, with the time that it gives to both tables. */
const CHANGES = [
  (key, n, using) =>
    `INSERT INTO $ (p, c, a, b, m, t, l) VALUES (${key}, ${n}, 'i${n}', {${n}: 1}, {${n}}, [${n}, 1]) ${using}`,
  (_, n, using, row) => `UPDATE $ ${using} SET a = ${n} ${row}`,
  (_, n, using, row) => `UPDATE $ ${using} SET b = null, a = ${n} ${row}`,
  (_, n, using, row) => `UPDATE $ ${using} SET s = ${n}, a = 0 ${row}`,
  (_, n, using, row) => `UPDATE $ ${using} SET m[${n % 3}] = ${n}, t = t + {${n % 3}}, a = 0 ${row}`,
  (_, n, using, row) => `UPDATE $ ${using} SET m = m - {${n % 3}}, t = t - {${n % 3}}, a = 0 ${row}`,
  (_, n, using, row) => `UPDATE $ ${using} SET l = l + [${n}], a = 0 ${row}`,
  (_, n, using, row) => `UPDATE $ ${using} SET l = [${n}], m = {7: ${n}}, a = 0 ${row}`,
  (_, n, using, row) => `DELETE FROM $ ${using} ${row}`,
  (_, n, using, row) => `DELETE FROM $ ${using} ${row.replace(/ AND.*/, '')}`,
];

test.each([1, 2])(
  'a copy beside a writer of both tables ends with the two equal, and a second changes nothing (seed %i)',
  async (seed) => {
    const [source, target] = [await db.table(DEFINITION), await db.table(DEFINITION)];
    const change = fc.tuple(fc.nat(CHANGES.length - 1), fc.nat(24), fc.nat(3), fc.nat(99));
    const changes = fc.sample(change, { seed, numRuns: 100_000, unbiased: true });
    let time = 1000;
    async function write(tables, [kind, p, c, n] = changes.pop()) {
      const cql = CHANGES[kind](`${p}, ${c}`, n, `USING TIMESTAMP ${(time += 10)}`, `WHERE p = ${p} AND c = ${c}`);
      await Promise.all(tables.map((table) => run(table, cql)));
    }
    for (const key of range(100)) await write([source], [0, key >> 2, key % 4, key]);
    for (let count = 0; count < 100; count++) await write([source]);

    // Some writes come before the scan, some between it and the copy's writes, and some beside both.
    const writeBoth = async (count) => {
      while (count-- > 0) await write([source, target]);
    };
    const perform = async (services, job, task) => {
      if (task.kind === 'plan' || task.kind === 'seal') await writeBoth(30);
      const beside = task.kind === 'write' || task.reader === 0;
      return (await Promise.all([runTask(services, job, task), beside && writeBoth(20)]))[0];
    };
    const database = new Database(plainSettings);
    const engine = engineOn(database, { perform });
    const job = await engine.ended(await engine.start(copyOf(source, target))).finally(() => database.close());

    const expected = await db.dump(source, ALL);
    expect([job.state, expected.length > 25]).toEqual(['succeeded', true]);
    expect(await db.dump(target, ALL)).toEqual(expected);
    expect((await load.job(copyOf(source, target, { verify: true }))).state).toBe('succeeded');
    expect(await db.dump(target, ALL)).toEqual(expected);
  },
);

test('cells and elements keep their own TTLs, and no row outlives its cells', async () => {
  const [source, target] = [await db.table(DEFINITION), await db.table(DEFINITION)];
  await run(source, 'INSERT INTO $ (p, c, a) VALUES (1, 1, 1) USING TTL 4');
  await run(source, "UPDATE $ USING TTL 5 SET b = 'later' WHERE p = 1 AND c = 1");
  await run(source, 'INSERT INTO $ (p, c, a, t) VALUES (2, 1, 1, {1}) USING TTL 4');
  await run(source, "UPDATE $ SET b = 'stays', t = t + {2} WHERE p = 2 AND c = 1");
  await load.job(copyOf(source, target));
  expect(await db.rows(target, 'a')).toEqual([{ a: 1 }, { a: 1 }]);
  await sleep(5100);
  expect(await db.rows(target, 'p, a, b, t')).toEqual([{ p: 2, a: null, b: 'stays', t: [2] }]);
});

test('a row with only a key is counted, and does not come back from a delete', async () => {
  const [source, target] = [await db.table(DEFINITION), await db.table(DEFINITION)];
  for (const p of [1, 2]) await db.insert(source, 'p, c', `${p}, 1`);
  await run(target, 'DELETE FROM $ USING TIMESTAMP 2 WHERE p = 1');
  const job = await load.job(copyOf(source, target));
  expect(job).toMatchObject({
    rows: counts({ read: 2, written: 2 }),
    warnings: [expect.stringMatching(/^2 rows have only a key/)],
  });
  expect(await db.rows(target, 'p')).toEqual([{ p: 2 }]);
});

test('where the servers tell no times of collections, these take the earliest of their row, and no list doubles', async () => {
  const [source, target] = [await db.table(DEFINITION), await db.table(DEFINITION)];
  const { database, account } = await cosmos();
  account.statements.cellLevel.add(`${db.keyspace}.${target}`);
  await run(source, 'INSERT INTO $ (p, c, a, l, t) VALUES (1, 1, 1, [1, 2], {1}) USING TIMESTAMP 10');
  for (const table of [source, target])
    await run(table, "UPDATE $ USING TIMESTAMP 20 SET b = 'b', l = l + [3] WHERE p = 1 AND c = 1");
  for (const round of range(2)) {
    const { warnings } = await runJob(database, copyOf(source, target));
    expect([round, warnings]).toEqual([round, [expect.stringMatching(/^1 row has only a key, or a collection/)]]);
    expect(await db.rows(target, 'l, writetime(t) AS at')).toEqual([{ l: [1, 2, 3], at: [10] }]);
  }
});

test('a list whose answer is lost is not written twice', async () => {
  const [source, target] = [await db.table(DEFINITION), await db.table(DEFINITION)];
  await db.insert(source, 'p, c, l', '1, 1, [424242]');
  let writes = 0;
  const relay = await startRelay(cassandra.port, (frame, pass) => {
    const isList = frame.opcode === 0x0d;
    if (isList && writes++ === 0) setTimeout(pass, 1500);
    else pass();
  });
  const database = new Database({
    ...plainSettings,
    CASSANDRA_PORT: String(relay.port),
    CASSANDRA_TIMEOUT_SECONDS: '1',
  });
  const job = await runJob(database, copyOf(source, target)).finally(() => database.close().then(relay.stop));
  expect([job.state, writes, await db.rows(target, 'l')]).toEqual(['succeeded', 1, [{ l: [424242] }]]);
});

describe('a whole keyspace', () => {
  const [from, to] = [`${db.keyspace}_old`, `${db.keyspace}_new`];
  const copy = (...words) =>
    runSluice(['copy', ...words], {
      ...plainSettings,
      CASSANDRA_OLD_HOST: cassandra.host,
      CASSANDRA_OLD_PORT: String(cassandra.port),
    });
  beforeAll(async () => {
    for (const cql of [
      createKeyspace(from),
      `CREATE TYPE ${from}.place (town text)`,
      `CREATE TABLE ${from}.a_clash (id int PRIMARY KEY, v int)`,
      `CREATE TABLE ${from}.people (id int PRIMARY KEY, home frozen<place>)`,
      `CREATE TABLE ${from}.visits (id int PRIMARY KEY, n counter)`,
      `INSERT INTO ${from}.people (id, home) VALUES (1, {town: 'Oslo'}) USING TIMESTAMP 5`,
      `UPDATE ${from}.visits SET n = n + 3 WHERE id = 1`,
      createKeyspace(to),
      `CREATE TABLE ${to}.a_clash (id int PRIMARY KEY, v uuid)`,
    ])
      await db.run(cql);
  });

  test("is copied with its types and counters, and one table's failure stops no other", async () => {
    const { code, stdout, stderr } = await copy(
      `old:${from}`,
      to,
      '--create-table',
      '--verify',
      '--preserve-write-time',
      '--json',
    );
    expect(JSON.parse(stdout).jobs.map(({ table, state }) => `${table} ${state}`)).toEqual([
      'a_clash failed',
      'people succeeded',
      'visits succeeded',
    ]);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(
        /cannot hold its values[^]*visits +succeeded +1 +1 +0 +0\nfailed: 2 of 3 tables copied, but not a_clash\n$/,
      ),
    ]);
    const [[person], [visit]] = await Promise.all([
      db.run(`SELECT home, writetime(home) AS at FROM ${to}.people`),
      db.run(`SELECT n FROM ${to}.visits`),
    ]);
    expect([person.home.town, Number(person.at), Number(visit.n)]).toEqual(['Oslo', 5, 3]);
  });

  test.each([
    [[`${from}x`, to], /no keyspace.*Did you mean/],
    [[from, to, '--columns', 'v'], /one table's columns/],
    [[from, `${to}.people`], /KEYSPACE\.TABLE/],
  ])('%j is refused', async (words, error) => {
    expect((await copy(...words)).stderr).toMatch(error);
  });
});
