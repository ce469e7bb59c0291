const fc = require('fast-check');
const { invalid } = require('../../dist/local/cosmos/refusals');
const { Outage } = require('../../dist/shared/base/errors');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { createSender } = require('../../dist/shared/pipeline/write/sender');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { csv, eventually, range, sleep } = require('../support/helpers');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const cosmos = useCosmos(db);
const engineOn = useEngine(db);
const model = workload({ lines: 3000, keys: 2000 });
const tuning = {
  laneBytes: 9000,
  windowBytes: 1e6,
  sliceMs: 400,
  leaseMs: 900,
  tasksPerInstance: 4,
  instanceStartMs: 100,
};

/** Has writers claim to be the limit and then not to be, by turns, so that the lanes are shared out again and again. */
function restless(perform = runTask) {
  const widths = [];
  async function performRestlessly(services, job, task) {
    const result = await perform(services, job, task);
    if (task.kind === 'share') widths.push(task.workers);
    if (task.kind !== 'write' || !result.output?.seconds) return result;
    const grows = widths.length % 4 < 2;
    const figures = { busy: Number(grows), paced: true, rowsPerSecond: 2 ** widths.length, rowsLeft: 1e9, seconds: 1 };
    return { output: { ...result.output, ...figures } };
  }
  return Object.assign(performRestlessly, { widths });
}

async function expectExact(perform, between = () => {}) {
  const [{ database }, table] = [await cosmos({ ru: 2500 }), await db.table(DEFINITION)];
  const engine = engineOn(database, { perform, tuning });
  const id = await engine.drop(table, 'file.csv', model.file);
  await between(engine, id);
  const job = await engine.ended(id);
  expect(job).toMatchObject({ state: 'partial', rows: model.rows });
  expect(await storedRows(db, table)).toEqual(model.table);
  expect(Math.max(...perform.widths)).toBeGreaterThan(3);
  return job;
}

test('writers that come and go write each row once, and no two of them save to one blob', async () => {
  const savers = new Map();
  const perform = restless((services, job, task) => {
    const write = (name, ...rest) => {
      if (task.share) savers.set(name, new Set(savers.get(name)).add(task.share.writer));
      return services.staging.write(name, ...rest);
    };
    return runTask(withStore(services, 'staging', { write }), job, task);
  });
  const job = await expectExact(perform);
  expect(job).toMatchObject({ requestUnits: model.rows.written * 5.5, staging: [] });
  expect(job.timeline.at(-1)[1]).toBe(model.rows.read);
  expect(perform.widths).toContain(1);
  expect(new Set([...savers.values()].map(({ size }) => size))).toEqual(new Set([1]));
});

test('the counts are exact when every task runs twice, and the twin comes waves late', async () => {
  const twins = [];
  const perform = restless((...task) => {
    if (['share', 'write', 'turn'].includes(task[2].kind))
      twins.push(sleep(twins.length % 2 ? 0 : 700).then(() => runTask(...task)));
    return runTask(...task);
  });
  await expectExact(perform);
  await Promise.all(twins);
});

test('the counts are exact when writers, and the tasks that share lanes out, die at random storage writes', async () => {
  const lifetimes = fc.sample(fc.tuple(fc.nat(9), fc.boolean()), { seed: 21, numRuns: 25, unbiased: true });
  const perform = restless((services, job, task) => {
    let [left, afterEffect] = ((task.share || task.kind === 'share') && lifetimes.pop()) || [Infinity];
    async function write(...request) {
      if (left-- > 0) return services.staging.write(...request);
      if (left === -1 && afterEffect) await services.staging.write(...request);
      throw new Outage('Died.');
    }
    return runTask(withStore(services, 'staging', { write }), job, task);
  });
  await expectExact(perform);
});

test('a wide job is cancelled with exact counts, and its resume gathers the lanes', async () => {
  let isWide = false;
  const perform = restless(
    (services, job, task) => ((isWide ||= task.share?.writer > 0), runTask(services, job, task)),
  );
  await expectExact(perform, async (engine, id) => {
    await eventually(() => isWide, { everyMs: 5 });
    await sleep(200);
    await cancelJob(engine.services, id);
    const { state, rows, table } = await engine.ended(id);
    expect([state, rows.written]).toEqual(['cancelled', (await db.rows(table)).length]);
    await resumeJob(engine.services, id);
  });
});

test('rows that the server refuses are listed, whichever writer sent them', async () => {
  const [{ database, account }, table] = [await cosmos({ ru: 2500 }), await db.table('id int PRIMARY KEY')];
  account.interfere = ([id]) => (id.readInt32BE() % 100 === 0 ? invalid('No.') : undefined);
  const perform = restless();
  const engine = engineOn(database, { perform, tuning: { ...tuning, laneBytes: 600 } });
  const job = await engine.ended(await engine.drop(table, 'file.csv', csv('id', range(1500))));
  expect(job.errors.map(({ line }) => line)).toEqual(range(15).map((at) => at * 100 + 2));
  expect(Math.max(...perform.widths)).toBeGreaterThan(1);
});

test("an instance's writers together keep no more requests in flight than one alone", () => {
  const target = { flavor: 'apache', options: { batchRows: 1 }, table: { columns: [] }, columns: [] };
  const inFlight = (writers) => createSender({}, target, writers).pacer.limits.concurrency * Math.min(writers, 8);
  expect([inFlight(8), inFlight(62)]).toEqual([inFlight(1), inFlight(1)]);
});

test('a slow job beats seldom, and reads nothing back that it wrote', async () => {
  const requests = { read: 0, write: 0 };
  const perform = (services, job, task) => {
    const counting = (role) =>
      Object.fromEntries(
        ['read', 'write'].map((method) => [method, (...all) => (requests[method]++, services[role][method](...all))]),
      );
    const counted = withStore(withStore(services, 'staging', counting('staging')), 'results', counting('results'));
    return runTask(task.kind === 'write' ? counted : services, job, task);
  };
  const engine = engineOn((await cosmos({ ru: 400 })).database, {
    perform,
    tuning: { sliceMs: 60_000, leaseMs: 3000 },
  });
  const { timeline } = await engine.ended(
    await engine.drop(await db.table('id int PRIMARY KEY'), 'file.csv', csv('id', range(550))),
  );
  const heartbeats = (timeline.at(-1)[0] - timeline[0][0]) / 100;
  expect(requests.write / 2).toBeLessThan(heartbeats / 3);
  expect(requests.read).toBeLessThan(10);
});
