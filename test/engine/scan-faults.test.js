const { serverError } = require('../../dist/local/cosmos/refusals');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { counts, csv, eventually, range, withClockAhead } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const engineOn = useEngine(db);

const DEFINITION = 'id int PRIMARY KEY, v text';
const at = (table) => ({ keyspace: db.keyspace, table });
let source;
beforeAll(async () =>
  load(
    (source = await db.table(DEFINITION)),
    csv(
      'id,v',
      range(1500).map((id) => `${id},value ${id}`),
    ),
  ),
);

async function mirror(engine, between = () => {}) {
  const target = await db.table(DEFINITION);
  await db.insert(target, 'id', '-1');
  const id = await engine.start({
    kind: 'copy',
    from: at(source),
    to: at(target),
    options: { mirror: true, verify: true },
  });
  await between(id);
  const rows = counts({ read: 1501, written: 1500, deleted: 1 });
  expect(await engine.ended(id)).toMatchObject({
    state: 'succeeded',
    rows,
    verification: { compared: 1501 },
    staging: [],
  });
  expect(await db.dump(target)).toEqual(await db.dump(source));
}

const tuning = { chunkBytes: 3000, maxLanes: 2, sliceMs: 1500, windowBytes: 200_000 };

test('every task of a copy runs twice at once', async () => {
  const perform = async (...task) =>
    (await Promise.all([runTask(...task), runTask(...task)])).find((result) => !result.stale);
  await mirror(engineOn((await cosmos()).database, { perform, tuning }));
});

test('a copy is cancelled at each step, and resumed', async () => {
  const stops = ['scan', 'compare', 'seal', 'write', 'readBack'];
  const perform = async (services, job, task) => {
    if (task.kind === stops[0]) await cancelJob(services, (stops.shift(), job.id));
    return runTask(services, job, task);
  };
  const engine = engineOn((await cosmos()).database, { perform, tuning });
  await mirror(engine, async (id) => {
    while ((await engine.ended(id)).state === 'cancelled') await resumeJob(engine.services, id);
    expect((await engine.job(id)).run).toBe(6);
  });
});

test('a range that cannot be read fails the job and is named, and resume reads only what is left', async () => {
  const { database, account } = await cosmos();
  const engine = engineOn(database, { tuning });
  const first = 2n ** 63n - 3n * 2n ** 60n;
  account.interfereWithReads = ([from]) =>
    from.readBigInt64BE() === first - 1n ? serverError('A disk is bad.') : undefined;
  const id = await engine.start({ kind: 'export', from: at(source) });
  const failed = await engine.ended(id);
  expect(failed).toMatchObject({
    state: 'failed',
    resumable: true,
    error: expect.stringMatching(`token range ${first} to ${first + 2n ** 60n - 1n}.*disk is bad`),
  });

  const asked = new Set();
  account.interfereWithReads = ([from]) => void asked.add(from.readBigInt64BE());
  await resumeJob(engine.services, id);
  const job = await engine.ended(id);

  expect([job.state, job.rows.written, job.staging, [...asked]]).toEqual(['succeeded', 1500, [], [first - 1n]]);
  const lines = String((await engine.services.exports.read(job.output)).bytes).split('\r\n');
  expect(new Set(lines)).toEqual(new Set(['id,v', '', ...range(1500).map((n) => `${n},value ${n}`)]));
  expect(lines).toHaveLength(1502);
});

test('a row that expires before its turn is skipped, with a warning', async () => {
  const [from, to] = [await db.table(DEFINITION), await db.table(DEFINITION)];
  await load(from, 'id,v,life\n1,a,1000\n2,b,9000\n', { ttlColumn: 'life' });
  const perform = (...task) =>
    task[2].kind === 'write' ? withClockAhead(3_600_000, () => runTask(...task)) : runTask(...task);
  const engine = engineOn((await cosmos()).database, { perform, tuning: { maxWriters: 1 } });

  const job = await engine.ended(await engine.start({ kind: 'copy', from: at(from), to: at(to) }));

  expect(job.rows).toEqual(counts({ read: 2, written: 1, skipped: 1 }));
  expect(job.warnings).toEqual([expect.stringMatching(/^1 rows were skipped, having expired/)]);
  expect(await db.rows(to)).toEqual([{ id: 2, v: 'b' }]);
});

test('of two exports to one blob at once, one ends as the whole file', async () => {
  const other = await db.table('id int PRIMARY KEY, w text');
  await load(
    other,
    csv(
      'id,w',
      range(100).map((id) => `${id},other ${id}`),
    ),
  );
  // Neither joins its parts until both have written them.
  let joins = 0;
  const perform = (services, ...task) => {
    async function joinParts(...parts) {
      joins++;
      await eventually(() => joins >= 2);
      return services.exports.joinParts(...parts);
    }
    return runTask(withStore(services, 'exports', { joinParts }), ...task);
  };
  const engine = engineOn((await cosmos()).database, { perform, tuning });
  const start = (table, blob) => engine.start({ kind: 'export', from: at(table), to: { blob } });
  const content = async (blob) =>
    String((await engine.services.exports.read(blob)).bytes)
      .split('\r\n')
      .sort()
      .join();

  const ids = [await start(source, 'both.csv'), await start(other, 'both.csv')];

  expect(await Promise.all(ids.map(engine.ended))).toMatchObject([{ state: 'succeeded' }, { state: 'succeeded' }]);
  for (const table of [source, other]) await engine.ended(await start(table, `${table}.csv`));
  expect([await content(`${source}.csv`), await content(`${other}.csv`)]).toContain(await content('both.csv'));
});
