const fc = require('fast-check');
const { throttled } = require('../../dist/local/cosmos/refusals');
const { Outage } = require('../../dist/shared/base/errors');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { useEngine } = require('../support/engine');
const { counts, csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const plainLoad = useLoader(db);
const cosmos = useCosmos(db);
const engineOn = useEngine(db);

const DEFINITION = 'p int, c int, d int, s int STATIC, a int, b int, PRIMARY KEY (p, c, d)';
// Undefined leaves a column out of the record.
const value = fc.oneof({ weight: 3, arbitrary: fc.nat(99) }, fc.constant(null), fc.constant(undefined));
const small = fc.nat(1);
const change = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      op: fc.constantFrom('upsert', 'upsert', 'insert', 'update'),
      p: fc.nat(2),
      c: small,
      d: small,
      s: fc.option(value, { nil: undefined, freq: 2 }),
      a: fc.nat(99),
      b: value,
    }),
  },
  fc.record({ op: fc.constant('delete'), p: fc.nat(2), c: small, d: small }),
  fc.record({ op: fc.constant('delete'), p: fc.nat(2), c: fc.option(small, { nil: undefined }) }),
);

/** Runs the lines one at a time on a table in memory. */
function model(lines, ifExists) {
  const [rows, statics] = [new Map(), new Map()];
  let skipped = 0;
  for (const { op, p, c, d, s, a, b } of lines) {
    const prefix = `${[p, c, d].filter((part) => part !== undefined)},`;
    const matching = [...rows.keys()].filter((key) => key.startsWith(prefix));
    const exists = matching.length > 0 || (c === undefined && (statics.get(p) ?? null) !== null);
    if (op === 'insert' ? exists : op !== 'upsert' && ifExists && !exists) skipped++;
    else if (op === 'delete') {
      for (const key of matching) rows.delete(key);
      if (c === undefined) statics.delete(p);
    } else {
      rows.set(prefix, { p, c, d, a, b: b === undefined ? (rows.get(prefix)?.b ?? null) : b });
      if (s !== undefined) statics.set(p, s);
    }
  }
  const bare = [...statics].filter(([p, s]) => s !== null && ![...rows.values()].some((row) => row.p === p));
  const table = [...rows.values(), ...bare.map(([p]) => ({ p, c: null, d: null, a: null, b: null }))];
  return { skipped, table: table.map((row) => ({ ...row, s: statics.get(row.p) ?? null })) };
}

const sorted = (rows) => rows.toSorted((x, y) => x.p - y.p || x.c - y.c || x.d - y.d);
const asFile = (lines) => lines.map((line) => JSON.stringify(line)).join('\n');

test.each([
  ['plain Cassandra', async () => plainLoad],
  ['the simulator', async () => (await cosmos({ latencyMs: 0, strongConsistency: true })).load],
])('on %s, any mix of operations ends as if run one at a time', async (_, connect) => {
  const [load, table] = [await connect(), await db.table(DEFINITION)];
  const tuning = fc.record({
    chunkBytes: fc.integer({ min: 100, max: 3000 }),
    windowBytes: fc.constantFrom(300, 1e6),
    laneBytes: fc.constant(500),
  });
  const property = fc.asyncProperty(
    fc.array(change, { minLength: 1, maxLength: 50, size: 'max' }),
    fc.boolean(),
    tuning,
    async (lines, ifExists, tuning) => {
      await db.run(`DELETE FROM ${db.keyspace}.${table} WHERE p IN (0, 1, 2)`);
      const expected = model(lines, ifExists);
      // Strong reads spare each range delete its wait for the replicas.
      const job = await load(
        table,
        asFile(lines),
        { operationColumn: 'op', ifExists, readConsistency: 'quorum' },
        { tuning },
      );
      expect(job).toMatchObject({
        state: 'succeeded',
        warnings: [],
        rows: { read: lines.length, skipped: expected.skipped },
      });
      expect(sorted(await db.rows(table))).toEqual(sorted(expected.table));
    },
  );
  await fc.assert(property, { seed: 6, numRuns: 30 });
});

test('the same holds when writers die and lose their last answers', async () => {
  const lines = fc.sample(change, { seed: 9, numRuns: 150, unbiased: true });
  let deaths = 0;
  const perform = (services, job, task) => {
    let saves = 0;
    const staging = Object.create(services.staging);
    staging.write = (...write) =>
      task.kind === 'write' && deaths < 5 && ++saves > 6
        ? Promise.reject(new Outage('Died.'))
        : services.staging.write(...write);
    return runTask({ ...services, staging }, job, task).finally(() => (deaths += saves > 6));
  };
  const engine = engineOn((await cosmos()).database, { perform, tuning: { leaseMs: 600 } });
  const table = await db.table(DEFINITION);
  await engine.put(table, '_options.json', '{"operationColumn": "op", "ifExists": true}');

  const job = await engine.ended(await engine.drop(table, 'changes.jsonl', asFile(lines)));

  expect([job.state, deaths]).toEqual(['succeeded', 5]);
  expect(sorted(await db.rows(table))).toEqual(sorted(model(lines, true).table));
  expect(job.rows.skipped).toBeLessThanOrEqual(model(lines, true).skipped);
});

test('a conditional write that is sent again is not skipped by its own first try', async () => {
  const { load, simulator } = await cosmos({}, { CASSANDRA_TIMEOUT_SECONDS: '1' });
  const table = await db.table('id int PRIMARY KEY, v text');
  await db.insert(table, 'id, v', "1, 'old'");

  simulator.answersToSwallow = 2;
  const inserted = await load(table, 'id,v\n1,new\n2,new\n', { operation: 'insert' });
  expect(inserted).toMatchObject({
    rows: counts({ read: 2, written: 1, skipped: 1 }),
    warnings: [expect.stringMatching(/for 1 of them it cannot be known/)],
  });
  expect(await db.rows(table)).toEqual([
    { id: 1, v: 'old' },
    { id: 2, v: 'new' },
  ]);

  simulator.answersToSwallow = 1;
  expect((await load(table, 'id\n2\n', { operation: 'delete', ifExists: true })).rows).toEqual(
    counts({ read: 1, deleted: 1 }),
  );
});

test('nor is it skipped because another row has since set the static cells that they share', async () => {
  const { load, simulator, account } = await cosmos({}, { CASSANDRA_TIMEOUT_SECONDS: '1' });
  const table = await db.table('p int, c int, s int STATIC, v text, PRIMARY KEY (p, c)');
  // The insert loses its answer, and only then is the upsert beside it let in.
  simulator.answersToSwallow = 1;
  account.interfere = (values) =>
    simulator.answersToSwallow > 0 && !values.some((each) => String(each) === 'first') ? throttled(50) : undefined;

  const job = await load(table, 'op,p,c,s,v\ninsert,1,1,1,first\nupsert,1,2,2,x\nupsert,1,3,3,x\n', {
    operationColumn: 'op',
  });

  expect(job.rows).toEqual(counts({ read: 3, written: 3 }));
  expect(await db.rows(table, 'c, s')).toEqual([1, 2, 3].map((c) => ({ c, s: 3 })));
});

test('a large partition is deleted key by key where ranges are refused', async () => {
  const { load } = await cosmos({ latencyMs: 0 });
  const table = await db.table('p int, c int, PRIMARY KEY (p, c)');
  await plainLoad(table, csv('p,c', [...range(800).map((c) => `1,${c}`), '2,0']));
  expect((await load(table, 'p\n1\n', { operation: 'delete' })).rows).toEqual(counts({ read: 1, deleted: 1 }));
  expect(await db.rows(table)).toEqual([{ p: 2, c: 0 }]);
});

test('update keeps empty cells, delete clears chosen columns, and an empty key deletes no range', async () => {
  const table = await db.table('p int, c int, a text, b text, PRIMARY KEY (p, c)');
  await plainLoad(table, 'p,c,a,b,life\n1,1,a,b,500\n1,2,a,b,\n', { ttlColumn: 'life' });
  expect((await db.rows(table, 'ttl(a) AS left')).map(({ left }) => left > 400)).toEqual([true, false]);

  expect((await plainLoad(table, 'p,c,a,b\n1,1,new,\n1,2,,\n', { operation: 'update' })).rows).toEqual(
    counts({ read: 2, written: 1, skipped: 1 }),
  );
  const cleared = await plainLoad(table, 'p,c\n1,2\n1,\n', { operation: 'delete', columns: ['a'] });
  const slipped = await plainLoad(table, 'p,c\n1,\n', { operation: 'delete' });

  expect([cleared.rows.deleted, cleared.rows.rejected, slipped.state]).toEqual([1, 1, 'failed']);
  expect(await db.rows(table)).toEqual([
    { p: 1, c: 1, a: 'new', b: 'b' },
    { p: 1, c: 2, a: null, b: 'b' },
  ]);
});
