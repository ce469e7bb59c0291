// Whatever the table, the input and the mishaps, onlyChanges must leave the table as a plain job does.
const fc = require('fast-check');
const { Outage } = require('../../dist/shared/base/errors');
const { Database } = require('../../dist/shared/cassandra/database');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { plainSettings, useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { csv, eventually, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');
const { TYPES } = require('../support/spellings');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const engineOn = useEngine(db);
const plain = new Database(plainSettings);
afterAll(() => plain.close());
beforeAll(() => db.run(`CREATE TYPE ${db.keyspace}.address (street text, zip int, seen frozen<set<timestamp>>)`));

const at = (table) => ({ keyspace: db.keyspace, table });
const SMALL = { chunkBytes: 1500, laneBytes: 3000, maxLanes: 3, windowBytes: 30_000 };
const SHAPES = 5;

/** The types are dealt among the shapes, so that each is in one. The first shape has no clustering key. */
function shapeOf(index, without) {
  const types = TYPES.filter(({ name }, at) => at % SHAPES === index && !without?.test(name));
  const columns = types.map(({ name: type, values }, at) => ({
    name: `c${at}`,
    type,
    isStatic: index > 1 && at % 4 === 1,
    values: [...new Set(fc.sample(values, { seed: at, numRuns: 20 }).map(({ json }) => json))].slice(0, 2),
  }));
  const cells = columns.map(({ name, type, isStatic }) => `${name} ${type}${isStatic ? ' STATIC' : ''}`);
  const key = index === 0 ? '(p, c)' : 'p, c';
  const timed = columns.filter(({ type }) => !/^(list|set|map|address)/.test(type));
  return { columns, definition: `p int, c ${index % 2 ? 'decimal' : 'int'}, ${cells}, PRIMARY KEY (${key})`, timed };
}

/** Most lines are alike, so that many rows are unchanged; a few have one cell other, null or absent. */
function inputsFor({ columns }) {
  const rarely = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 4 }, arbitrary);
  const line = fc.record({
    p: fc.nat(5),
    c: fc.nat(4),
    odd: rarely(fc.tuple(fc.nat(columns.length - 1), fc.constantFrom('other', 'null', 'absent', 'alone', 'bare'))),
    life: rarely(fc.constantFrom(0, 50_000, 90_000)),
  });
  function textOf({ p, c, odd: [oddAt, how] = [], life = null }) {
    const isAlone = how === 'alone' && columns[oddAt].isStatic;
    const cells = columns.flatMap(({ name, values }, at) => {
      if (how === 'bare' || (at === oddAt ? how === 'absent' : how === 'alone')) return [];
      return `"${name}":${at !== oddAt ? values[0] : how === 'null' ? 'null' : values[1]}`;
    });
    return `{${[`"p":${p}`, ...(isAlone ? [] : [`"c":${c}`]), `"life":${life}`, ...cells]}}`;
  }
  const file = fc
    .array(line, { minLength: 1, maxLength: 60, size: 'max' })
    .map((lines) => lines.map(textOf).join('\n'));
  return fc.record({
    before: file,
    input: file,
    operation: fc.constantFrom('upsert', 'upsert', 'update'),
    mirrors: fc.boolean(),
    copies: fc.boolean(),
  });
}

/** With each TTL to the nearest 10,000 seconds. */
async function contentOf(table, { timed }) {
  const lives = await db.rows(table, ['p', 'c', ...timed.map(({ name }) => `ttl(${name}) AS ${name}`)].join());
  const rounded = lives.map(({ p, c, ...cells }) =>
    JSON.stringify([p, c, Object.values(cells).map((life) => life && Math.round(life / 10_000))]),
  );
  return [await db.dump(table), rounded.sort()];
}

/** `run(table, from, options)` is the job under test, from a table or from text. Gives how many rows it skipped. */
async function checkShape(shape, { withEarlierJob, ...sampling }, run) {
  const [expected, actual, source] = [
    await db.table(shape.definition),
    await db.table(shape.definition),
    await db.table(shape.definition),
  ];
  const partitions = shape.definition.includes('((p, c))') ? ` AND c IN (${range(5)})` : '';
  let skipped = 0;
  const property = fc.asyncProperty(inputsFor(shape), async ({ before, input, operation, mirrors, copies }) => {
    const first = withEarlierJob ? input : before;
    for (const [table, content] of [
      [expected, first],
      [actual, first],
      [source, input],
    ]) {
      await db.run(`DELETE FROM ${db.keyspace}.${table} WHERE p IN (${range(6)})${partitions}`);
      await load(table, content, { ttlColumn: 'life' });
    }
    // It reads rows that are as the input has them, and then changes them.
    if (withEarlierJob) {
      const [one, other] = shape.columns[0].values.map((value) => `"c0":${value}`);
      const earlier = input.replaceAll(one, () => other);
      await runLocally(expected, earlier, { ttlColumn: 'life' });
      await run(actual, earlier, { ttlColumn: 'life', onlyChanges: true });
    }
    const mirroring = mirrors && (copies || operation === 'upsert') && { mirror: true, force: true };
    const options = { ...mirroring, ...(!copies && { ttlColumn: 'life', operation }) };
    const from = copies ? at(source) : input;
    const [plainly, job] = [
      await runLocally(expected, from, options),
      await run(actual, from, { ...options, onlyChanges: true }),
    ];

    expect([job.state, job.error, job.rows.read]).toEqual([plainly.state, null, plainly.rows.read]);
    expect(await contentOf(actual, shape)).toEqual(await contentOf(expected, shape));
    skipped += job.changes.unchanged;
  });
  await fc.assert(property, { ...sampling, endOnFailure: true });
  return skipped;
}

const runLocally = (table, from, options) =>
  from.table
    ? load.job({ kind: 'copy', from, to: at(table), options }, { tuning: SMALL })
    : load(table, from, options, { tuning: SMALL });

test.each(range(SHAPES))('random inputs into shape %d', async (index) => {
  expect(await checkShape(shapeOf(index), { seed: index, numRuns: 8 }, runLocally)).toBeGreaterThan(0);
});

async function startOn(engine, table, from, options) {
  if (from.table) return engine.start({ kind: 'copy', from, to: at(table), options });
  await engine.services.sources.write('_input', Buffer.from(from));
  return engine.start({ kind: 'load', from: { blob: '_input' }, to: at(table), options });
}

test('when tasks die at any write to storage, or run twice at once', async () => {
  const fates = fc.sample(fc.nat(11), { seed: 5, numRuns: 997 });
  let [tasks, deaths] = [0, 0];
  async function perform(services, job, task) {
    let writesLeft = fates[tasks++ % fates.length];
    if (writesLeft > 8)
      return (await Promise.all([runTask(services, job, task), runTask(services, job, task)])).find(
        ({ stale }) => !stale,
      );
    async function write(...given) {
      if (--writesLeft >= 0) return services.staging.write(...given);
      deaths++;
      throw new Outage('Killed.');
    }
    return runTask(withStore(services, 'staging', { write }), job, task);
  }
  const engine = engineOn(plain, { perform, tuning: { ...SMALL, leaseMs: 600, maxWriters: 1 } });
  await checkShape(shapeOf(2), { seed: 6, numRuns: 4 }, async (...job) => engine.ended(await startOn(engine, ...job)));
  expect(deaths).toBeGreaterThan(5);
});

test('on the simulator, whose reads still show what the table held before the last job', async () => {
  const engine = engineOn((await cosmos({ staleReadMs: 1500 })).database, { tuning: SMALL });
  await checkShape(shapeOf(3, /duration|vector/), { seed: 8, numRuns: 2, withEarlierJob: true }, async (...job) =>
    engine.ended(await startOn(engine, ...job)),
  );
});

const NARROW = 'id int PRIMARY KEY, v text';
const narrow = (count, value) =>
  csv(
    'id,v',
    range(count).map((id) => `${id},${value}`),
  );

test.each(['pickMethod', 'scan', 'compare', 'seal', 'write'])(
  'a job that is cancelled at %s, and resumed after another has written, compares anew',
  async (kind) => {
    const table = await db.table(NARROW);
    await load(table, narrow(50, 'a'));
    let isDue = true;
    async function perform(services, job, task) {
      if (isDue && task.kind === kind) isDue = !(await cancelJob(services, job.id));
      return runTask(services, job, task);
    }
    const engine = engineOn(plain, { perform });
    const id = await startOn(engine, table, narrow(60, 'a'), { onlyChanges: true });
    expect((await engine.ended(id)).state).toBe('cancelled');
    await engine.ended(await engine.drop(table, 'between.csv', narrow(5, 'b')));

    await resumeJob(engine.services, id, true);

    expect(await engine.ended(id)).toMatchObject({ changes: { added: 10, changed: 5, unchanged: 45 }, staging: [] });
    expect(new Set((await db.rows(table)).map(({ v }) => v))).toEqual(new Set(['a']));
  },
);

test.each([
  ['goes on with its comparison', false, { changed: 40, unchanged: 20 }],
  ['compares anew if another job has had the table', true, { added: 0 }],
])('a job that is cancelled while it writes %s', async (_, isOvertaken, changes) => {
  const table = await db.table(NARROW);
  await load(table, narrow(60, 'b'));
  await load(table, narrow(20, 'a'));
  const engine = engineOn(plain);
  const id = await startOn(engine, table, narrow(60, 'a'), { onlyChanges: true, maxRowsPerSecond: 30 });
  await eventually(async () => (await engine.job(id)).rows.written > 0);
  await cancelJob(engine.services, id);
  expect((await engine.ended(id)).state).toBe('cancelled');
  if (isOvertaken) await engine.ended(await engine.drop(table, 'between.csv', narrow(5, 'c')));

  await resumeJob(engine.services, id, true);

  expect(await engine.ended(id)).toMatchObject({ state: 'succeeded', changes });
  expect(new Set((await db.rows(table)).map(({ v }) => v))).toEqual(new Set(['a']));
});

test('no other job writes between the reading and the writing', async () => {
  const table = await db.table(NARROW);
  await load(table, narrow(5, 'a'));
  let later;
  async function perform(services, job, task) {
    if (task.kind === 'compare' && !later) {
      later = await engine.drop(table, 'later.csv', narrow(5, 'b'));
      await eventually(async () => (await engine.job(later)).parked);
    }
    return runTask(services, job, task);
  }
  const engine = engineOn(plain, { perform });
  expect((await engine.ended(await startOn(engine, table, narrow(6, 'a'), { onlyChanges: true }))).rows.written).toBe(
    1,
  );
  await engine.ended(later);
  expect((await db.rows(table)).map(({ v }) => v).join('')).toBe('bbbbba');
});

test('comparing ten times the rows moves ten times the bytes', async () => {
  async function bytesToVerify(rows) {
    const table = await db.table(NARROW);
    await load(table, narrow(rows, 'a'));
    let bytes = 0;
    const perform = (services, job, task) => {
      const readRange = (name, offset, length) => ((bytes += length), services.staging.readRange(name, offset, length));
      return runTask(withStore(services, 'staging', { readRange }), job, task);
    };
    const engine = engineOn(plain, { perform, tuning: { maxLanes: 1, windowBytes: 300_000 } });
    const job = await engine.ended(await engine.start({ kind: 'verify', from: at(table), to: at(table) }));
    expect(job.verification).toMatchObject({ compared: rows, differences: [] });
    return bytes;
  }
  expect((await bytesToVerify(20_000)) / (await bytesToVerify(2000))).toBeLessThan(11);
});
