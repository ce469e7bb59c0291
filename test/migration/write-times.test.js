const { execFileSync } = require('node:child_process');
const { join } = require('node:path');
const fc = require('fast-check');
const { findJava } = require('../../dist/local/stack/java');
const { Database } = require('../../dist/shared/cassandra/database');
const { readTable } = require('../../dist/shared/cassandra/schema');
const { writeNow } = require('../../dist/shared/immediate/write-now');
const { defineTable } = require('../../dist/shared/tables/definition');
const { useCosmos } = require('../support/cosmos');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, range, scratchFolder } = require('../support/helpers');
const { runJob, useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const at = (table) => ({ keyspace: db.keyspace, table });

describe('the latest time wins, and among equal times the last line', () => {
  const DEFINITION = 'p int, c int, a int, l list<int>, s int static, PRIMARY KEY (p, c)';
  const maybe = (value) => fc.option(fc.option(value, { freq: 4 }), { nil: undefined, freq: 3 });
  const line = fc.record({
    op: fc.constantFrom('upsert', 'upsert', 'upsert', 'update', 'update', 'delete', 'partition'),
    p: fc.nat(2),
    c: fc.nat(2),
    a: maybe(fc.nat(99)),
    l: maybe(fc.array(fc.nat(9), { minLength: 1, maxLength: 2 })),
    s: maybe(fc.nat(99)),
    t: fc.integer({ min: 10, max: 13 }),
  });
  const asRecord = ({ op, p, c, t, ...cells }) =>
    op === 'partition' ? { op: 'delete', p, t } : { op, p, c, t, ...(op !== 'delete' && cells) };

  /** Runs the lines one by one, in the order of their times. */
  function model(lines, offset) {
    const [rows, statics] = [new Map(), new Map()];
    for (const { op, p, c, a, l, s, t } of lines.toSorted((x, y) => x.t - y.t)) {
      if (op === 'partition') [statics.delete(p), ...range(3).map((each) => rows.delete(`${p} ${each}`))];
      else if (op === 'delete') rows.delete(`${p} ${c}`);
      else {
        const row = rows.get(`${p} ${c}`) ?? { p, c, a: null, at: null, l: null };
        if (a !== undefined) Object.assign(row, { a, at: a === null ? null : t });
        if (l !== undefined) row.l = l;
        if (s !== undefined) statics.set(p, s);
        rows.set(`${p} ${c}`, { ...row, exists: row.exists || op === 'upsert' });
      }
    }
    const live = [...rows.values()].filter(({ exists, a, l }) => exists || a !== null || l !== null);
    const alone = [...statics].filter(([p, s]) => s !== null && !live.some((row) => row.p === p));
    return [...live, ...alone.map(([p]) => ({ p, c: null, a: null, at: null, l: null }))]
      .map(({ p, c, a, at, l }) => JSON.stringify([p + offset, c, a, at, l, statics.get(p) ?? null]))
      .sort();
  }

  test.each([
    ['in one window', 25, {}],
    ['across windows', 12, { chunkBytes: 150, windowBytes: 300, laneBytes: 900 }],
    ['in a request', 25, undefined],
  ])('%s', async (_, numRuns, tuning) => {
    const [table, database] = [await db.table(DEFINITION), new Database(plainSettings)];
    const schema = await readTable(database, db.keyspace, table);
    let offset = 0;
    const property = fc.asyncProperty(fc.array(line, { minLength: 8, maxLength: 30 }), async (lines) => {
      offset += 10;
      const file = lines.map((each) => JSON.stringify(asRecord({ ...each, p: each.p + offset }))).join('\n');
      const options = { operationColumn: 'op', writeTimeColumn: 't' };
      for (const run of ['first', 'second']) {
        if (tuning)
          expect([run, (await load(table, file, { ...options, verify: true }, { tuning })).state]).toEqual([
            run,
            'succeeded',
          ]);
        else expect((await writeNow(database, schema, Buffer.from(file), options, 20_000)).shortfall).toBeUndefined();
        const cql = `SELECT p, c, a, writetime(a) AS at, l, s FROM ${db.keyspace}.${table} WHERE p IN (${range(3).map((p) => p + offset)})`;
        const stored = (await db.run(cql)).map(({ p, c, a, at, l, s }) =>
          JSON.stringify([p, c, a, at && Number(at), l, s]),
        );
        expect(stored.sort()).toEqual(model(lines, offset));
      }
    });
    await fc.assert(property, { seed: 22, numRuns, endOnFailure: true }).finally(() => database.close());
  });
});

test('a line that loses all its cells is superseded, and one older than the table changes nothing', async () => {
  const table = await db.table('id int PRIMARY KEY, v text');
  await db.run(`INSERT INTO ${db.keyspace}.${table} (id, v) VALUES (2, 'stored') USING TIMESTAMP 50`);
  const job = await load(table, 'id,v,t\n1,z,7\n1,a,7\n1,old,6\n2,old,49\n', { writeTimeColumn: 't' });
  expect(job.rows).toEqual(counts({ read: 4, written: 2, superseded: 2 }));
  expect(await db.rows(table, 'id, v')).toEqual([
    { id: 1, v: 'a' },
    { id: 2, v: 'stored' },
  ]);
});

test('a list gives way to one that is a microsecond newer, and replaces another of its own time', async () => {
  const table = await db.table('id int PRIMARY KEY, l list<int>');
  await load(table, 'id,l,t\n1,[1],8\n2,[1],7\n3,[1],6\n', { writeTimeColumn: 't' });
  for (const run of range(2)) {
    await load(table, 'id,l\n1,[2]\n2,[2]\n3,[2]\n', { writeTime: 7 });
    expect([run, (await db.rows(table)).map(({ l }) => l)]).toEqual([run, [[1], [2], [2]]]);
  }
});

test('a misspelt writeTimeColumn is named, and not the field that it meant', async () => {
  const { error } = await load(await db.table('id int PRIMARY KEY'), 'id,seen\n1,1\n', { writeTimeColumn: 'sen' });
  expect(error).toMatch(/writeTimeColumn names the field "sen".*Did you mean "seen"/);
});

test('a number that looks like seconds, milliseconds or nanoseconds is warned of', async () => {
  const table = await db.table('id int PRIMARY KEY, v int');
  const lines = ['', '000', '000000', '000000000'].map((zeros, id) => `${id},0,1700000000${zeros}`);
  const { warnings } = await load(table, csv('id,v,t', lines), { writeTimeColumn: 't' });
  expect(warnings).toEqual([expect.stringMatching(/^3 rows have a write time before 1971.*microseconds/)]);
});

test('a time is microseconds or a timestamp, and its field may fill a column too', async () => {
  const table = await db.table('id int PRIMARY KEY, v int, seen timestamp');
  const times = ['1700000000123456', '2023-11-14T22:13:20.123456Z', '2023-11-15 00:13:20.1+02:00', '', 'soon'];
  const job = await load(
    table,
    csv(
      'id,v,t',
      times.map((time, id) => `${id},0,${time}`),
    ),
    { writeTimeColumn: 't', writeTime: '1970-01-01T00:00:01Z' },
  );
  await load(table, 'id,v,seen\n5,0,1700000000123\n', { writeTimeColumn: 'seen' });
  await load(table, 'id,v\n6,0\n', { writeTime: '9000000000000000001' });

  expect(job.errors).toMatchObject([{ line: 6, column: 't', reason: expect.stringMatching(/microseconds/) }]);
  const rows = await db.run(`SELECT id, writetime(v) AS t, seen FROM ${db.keyspace}.${table}`);
  expect(Object.fromEntries(rows.map(({ id, t }) => [id, String(t)]))).toEqual({
    0: '1700000000123456',
    1: '1700000000123456',
    2: '1700000000100000',
    3: '1000000',
    5: '1700000000123000',
    6: '9000000000000000001',
  });
  expect(rows.find(({ id }) => id === 5).seen.getTime()).toBe(1_700_000_000_123);
});

test.each([
  [{ writeTime: 'soon' }, /writeTime is wrong/],
  [{ writeTime: 1, operation: 'insert' }, /no condition with a write time/],
  [{ writeTimeColumn: 'when' }, /writeTimeColumn names the field "when"/],
  [{ writeTime: 1, mirror: true }, /mirror compares values/],
  [{ onlyChanges: true }, /onlyChanges compares values/],
])('%j is refused before any write', async (options, error) => {
  const table = await db.table('id int PRIMARY KEY, v text');
  expect((await load(table, 'id,v,writetime(v)\n1,a,5\n', options)).error).toMatch(error);
  expect(await db.rows(table)).toEqual([]);
});

describe('a table with a time and a TTL for each cell', () => {
  const DEFINITION = 'id int, c int, a text, "Big b" int, s int static, l list<int>, PRIMARY KEY (id, c)';
  const STAMPS = 'id, c, a, writetime(a), "Big b", writetime("Big b"), s, writetime(s), l';
  let source;
  beforeAll(async () => {
    source = await db.table(DEFINITION);
    const table = `${db.keyspace}.${source}`;
    await db.run(
      `INSERT INTO ${table} (id, c, a, s, l) VALUES (1, 1, 'x', 3, [1, 1]) USING TIMESTAMP 1700000000123456 AND TTL 9000`,
    );
    await db.run(`UPDATE ${table} USING TIMESTAMP 1700000001000000 SET "Big b" = 1 WHERE id = 1 AND c = 1`);
    await db.run(`INSERT INTO ${table} (id, c, "Big b") VALUES (2, 1, 7) USING TIMESTAMP 1600000000000005 AND TTL 500`);
    await db.run(`INSERT INTO ${table} (id, c) VALUES (3, 1)`);
  });

  async function expectIntact(path, warning, options) {
    const target = await db.table(DEFINITION);
    await db.run(`ALTER TABLE ${db.keyspace}.${target} WITH default_time_to_live = 70000`);
    for (const run of range(2)) {
      const job = await load.paths(target, path, { verify: true, ...options });
      expect([run, job.state, job.errors, job.warnings]).toEqual([
        run,
        'succeeded',
        [],
        [expect.stringMatching(warning)],
      ]);
    }
    expect(await db.dump(target, STAMPS)).toEqual(await db.dump(source, STAMPS));
    const lives = await db.rows(target, 'id, ttl(a) AS a, ttl("Big b") AS b');
    expect(lives.map(({ a, b }) => [a, b].map((ttl) => ttl && Math.ceil(ttl / 500)))).toEqual([
      [18, null],
      [null, 1],
      [null, null],
    ]);
  }

  test.each(['out.csv', 'out.jsonl', 'out.parquet'])('is exported to %s, and loaded with both intact', async (name) => {
    const blob = join(scratchFolder(), name);
    await load.job({
      kind: 'export',
      from: at(source),
      to: { blob },
      options: { preserveWriteTime: true, preserveTtl: true },
    });
    await expectIntact(blob, /^1 row has only a key/);
  });

  (process.env.DSBULK_JAR ? test : test.skip).each(['csv', 'json'])(
    'is unloaded by DSBulk as %s, and loaded with both intact',
    async (connector) => {
      const [folder, logs] = [scratchFolder(), scratchFolder()];
      const place = ['-h', cassandra.host, '-port', cassandra.port, '-k', db.keyspace, '-t', source];
      const how = ['-c', connector, '-timestamp', 'true', '-ttl', 'true', '-url', folder, '-logDir', logs];
      execFileSync(findJava(), ['-jar', process.env.DSBULK_JAR, 'unload', ...place, ...how], { stdio: 'ignore' });
      await expectIntact(folder, /^3 rows have only a key/, connector === 'csv' ? { dialect: 'dsbulk' } : {});
    },
  );
});

test('with columns, such fields are passed over unless they are asked for', async () => {
  const table = await db.table('id int PRIMARY KEY, v text');
  await load(table, 'id,v,writetime(v),ttl(v)\n1,a,5,900\n', { columns: ['v'] });
  await load(table, 'id,v,writetime(v),ttl(v)\n2,a,5,900\n', { columns: ['v'], preserveWriteTime: true });
  await load(table, 'id,v,writetime(v),ttl(v)\n3,a,5,900\n', { preserveWriteTime: false });
  const rows = await db.rows(table, 'id, writetime(v) AS at, ttl(v) AS life');
  expect(rows.map(({ at, life }) => [at === 5, life > 0])).toEqual([
    [false, false],
    [true, true],
    [false, true],
  ]);
});

describe('on Cosmos', () => {
  test('a table without the cell-level options is refused before any write, also in a dry run', async () => {
    const { load, database, account } = await cosmos();
    const [source, table] = [
      await db.table('id int PRIMARY KEY, v text'),
      await db.table('id int PRIMARY KEY, v text'),
    ];
    const jobs = [
      await load(table, 'id,v\n1,a\n', { writeTime: 5 }),
      await load(table, 'id,v,writetime(v)\n1,a,5\n', { dryRun: true }),
      await runJob(database, { kind: 'copy', from: at(source), to: at(table), options: { preserveWriteTime: true } }),
    ];
    expect(jobs.map(({ error }) => error)).toEqual(
      Array(3).fill(expect.stringMatching(/cosmosdb_cell_level_timestamp.*cellLevel/)),
    );
    expect(account.stats.requests).toBe(0);
  });

  test('cellLevel gives a table that takes times, and a copy that keeps them sets it', async () => {
    const { load, database } = await cosmos({ cutEvery: 0 });
    const columns = { p: 'int', c: 'int', v: 'text' };
    await defineTable(database, db.keyspace, 'cells', {
      columns,
      partitionKey: ['p'],
      clusteringKey: ['c'],
      cellLevel: true,
    });
    await load('cells', 'p,c,v,t\n1,1,old,5\n1,2,new,9\n2,1,other,5\n', { writeTimeColumn: 't' });
    await load('cells', 'p\n1\n', { operation: 'delete', writeTime: 7 });
    const options = { preserveWriteTime: true, createTable: true };
    await runJob(database, { kind: 'copy', from: at('cells'), to: at('copied'), options });
    expect(await db.rows('copied', 'v, writetime(v) AS at')).toEqual([
      { v: 'new', at: 9 },
      { v: 'other', at: 5 },
    ]);
  });
});
