const { Outage } = require('../../dist/shared/base/errors');
const { Database } = require('../../dist/shared/cassandra/database');
const { startDrop } = require('../../dist/shared/jobs/intake/from-drop');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { inspectJob, listJobs } = require('../../dist/shared/jobs/lifecycle/listing');
const { newJob } = require('../../dist/shared/jobs/record/job');
const { createJob, readJob } = require('../../dist/shared/jobs/record/job-store');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { plainSettings, useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { eventually, range, sleep } = require('../support/helpers');

const db = useKeyspace();
const engineOn = useEngine(db);
const database = new Database(plainSettings);
afterAll(() => database.close());

let table;
beforeEach(async () => (table = await db.table('id int PRIMARY KEY, day text')));
const file = (day) => `id,day\n1,${day}\n`;
const storedDay = async () => (await db.rows(table))[0]?.day;

/** An engine that hands the first job's first task of one kind to `intercept`. */
function intercepting(kind, intercept) {
  let first = true;
  const perform = (services, job, task) => {
    if (task.kind !== kind || !first) return runTask(services, job, task);
    first = false;
    return intercept(services, job, task);
  };
  return engineOn(database, { perform });
}

test('a newer file is checked at once but waits for the older one to be written', async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const engine = intercepting('plan', (...task) => held.then(() => runTask(...task)));
  const monday = await engine.drop(table, 'z.csv', file('monday'));
  const tuesday = await engine.drop(table, 'a.csv', file('tuesday'));

  await eventually(async () => (await engine.job(tuesday)).waiting?.includes(monday));
  expect((await engine.job(tuesday)).rows).toMatchObject({ read: 1, written: 0 });
  release();

  await engine.ended(tuesday);
  expect(await storedDay()).toBe('tuesday');
});

test('many jobs on one table never write at the same time', async () => {
  const writers = [];
  let writing = 0;
  const perform = async (services, job, task) => {
    if (task.kind !== 'write') return runTask(services, job, task);
    writers.push([job.id, ++writing]);
    return runTask(services, job, task).finally(() => writing--);
  };
  const engine = engineOn(database, { perform });
  const ids = [];
  for (const day of range(8)) ids.push(await engine.drop(table, `${9 - day}.csv`, file(day)));
  await Promise.all(ids.map(engine.ended));
  expect(writers).toEqual(ids.map((id) => [id, 1]));
});

test("a newer file waits for an older one's late event", async () => {
  const engine = engineOn(database);
  const monday = await engine.put(table, 'monday.csv', file('monday'));
  await sleep(1100);
  const tuesday = await engine.drop(table, 'tuesday.csv', file('tuesday'));
  await eventually(async () => (await engine.job(tuesday)).waiting?.includes('monday.csv'));

  await startDrop(engine.services, monday);

  await engine.ended(tuesday);
  expect((await engine.ended(monday.id)).state).toBe('succeeded');
  expect(await storedDay()).toBe('tuesday');
});

test('the late event is waited for however many files lie before it, or came after it', async () => {
  const engine = engineOn(database);
  const monday = await engine.put(table, 'z.csv', file('monday'));
  await sleep(1100);
  for (const at of range(17))
    await createJob(
      engine.services,
      newJob({ ...(await engine.put(table, `${at}.csv`, 'id\n')), keyspace: '', table: '', source: '' }),
    );
  await sleep(1100);
  const { sources } = engine.services;
  async function* list(prefix) {
    for (const at of range(6000)) yield { name: `${prefix}!${at}.csv`, size: 1, etag: '0', modifiedAt: 0 };
    yield* sources.list(prefix);
  }
  Object.assign(engine.services, withStore(engine.services, 'sources', { list }));

  const tuesday = await engine.drop(table, 'tuesday.csv', file('tuesday'));

  await eventually(async () => (await engine.job(tuesday)).waiting?.includes('z.csv'), { timeoutMs: 20_000 });
  await startDrop(engine.services, monday);
  await engine.ended(tuesday);
  expect(await storedDay()).toBe('tuesday');
});

test('a dead job is restarted by the next that wants its table, and still writes first', async () => {
  const engine = intercepting('write', () => 'abandon');
  const monday = await engine.drop(table, 'monday.csv', file('monday'));
  await engine.ended(monday);
  expect((await engine.ended(await engine.drop(table, 'tuesday.csv', file('tuesday')))).state).toBe('succeeded');
  expect(await engine.job(monday)).toMatchObject({ state: 'succeeded', restarts: 1 });
  expect(await storedDay()).toBe('tuesday');
});

test('an older job is resumed over a newer one only when forced, and then says so', async () => {
  const engine = intercepting('write', (services, job, task) =>
    cancelJob(services, job.id).then(() => runTask(services, job, task)),
  );
  const monday = await engine.drop(table, 'monday.csv', file('monday'));
  await engine.ended(monday);
  await engine.ended(await engine.drop(table, 'tuesday.csv', file('tuesday')));

  await expect(resumeJob(engine.services, monday)).rejects.toThrow(/newer file.*force=true/);
  expect(await storedDay()).toBe('tuesday');

  await resumeJob(engine.services, monday, true);
  expect((await engine.ended(monday)).warnings).toEqual([expect.stringMatching(/newer file/)]);
  expect(await storedDay()).toBe('monday');
});

describe('jobs that wait for the table', () => {
  /** Three jobs wait behind one that is held before its write. */
  async function queueUp(onFinish = runTask) {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const tasks = [];
    async function perform(services, job, task) {
      tasks.push(task.kind);
      if (task.kind === 'write') await held;
      return (task.kind === 'finish' ? onFinish : runTask)(services, job, task);
    }
    const engine = engineOn(database, { perform });
    const ids = [];
    for (const day of range(4)) ids.push(await engine.drop(table, `${day}.csv`, file(day)));
    for (const id of ids.slice(1)) await eventually(async () => (await engine.job(id)).parked);
    await eventually(() => tasks.includes('write'));
    return { engine, ids, tasks, release };
  }

  test('are listed with their places, and run no task until their turn', async () => {
    const { engine, ids, tasks, release } = await queueUp();
    const before = tasks.length;
    const { jobs } = await listJobs(engine.services, { limit: 4 });
    expect(jobs.map(({ state, place }) => `${state} ${place}`)).toEqual([
      'queued 3',
      'queued 2',
      'queued 1',
      'writing undefined',
    ]);
    await sleep(600);
    expect(tasks).toHaveLength(before);
    release();
    await engine.ended(ids[3]);
    expect(await storedDay()).toBe('3');
  });

  test('can be cancelled, which the others close up behind', async () => {
    const { engine, ids, release } = await queueUp();
    await cancelJob(engine.services, ids[1]);
    expect(await engine.ended(ids[1])).toMatchObject({ state: 'cancelled', rows: { written: 0 } });
    expect((await inspectJob(engine.services, ids[3])).place).toBe(2);
    release();
    expect((await engine.ended(ids[3])).state).toBe('succeeded');
  });

  test('are woken even if each job before them dies as it hands the table on', async () => {
    const list = () => {
      throw new Outage('Storage is down.');
    };
    const { engine, ids, release } = await queueUp(async (services, job, task) => {
      const ended = (await readJob(services, job.id)).finishedAt;
      return runTask(ended ? services : withStore(services, 'control', { list }), job, task);
    });
    release();
    await engine.ended(ids[3]);
    expect(await storedDay()).toBe('3');
  });
});
