const { Database } = require('../../dist/shared/cassandra/database');
const { cleanUp } = require('../../dist/shared/jobs/intake/clean-up');
const { startDrop } = require('../../dist/shared/jobs/intake/from-drop');
const { sweep } = require('../../dist/shared/jobs/intake/sweep');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { inspectJob, listJobs } = require('../../dist/shared/jobs/lifecycle/listing');
const { dropJobId } = require('../../dist/shared/jobs/record/job-ids');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { listNames, removeAll } = require('../../dist/shared/storage/documents');
const { plainSettings, useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { counts, csv, eventually, range, sleep, withClockAhead } = require('../support/helpers');

const db = useKeyspace();
const engineOn = useEngine(db);
const database = new Database(plainSettings);
afterAll(() => database.close());

let table, startedAt;
beforeEach(async () => {
  const { services } = engineOn(database);
  for (const store of ['sources', 'control']) await removeAll(services[store], '');
  [table, startedAt] = [await db.table('id int PRIMARY KEY, v text'), Date.now()];
});

/** A sweep a little later, when events have had their head start. */
const sweepOn = (services, { pageSize, cutOff = 0 } = {}) =>
  withClockAhead(10_000, () => sweep(services, { startedAt, cutOff }, pageSize));
const jobsOf = async ({ services }) => (await listJobs(services, { limit: 100 })).jobs;
const blobOf = (engine, file) => engine.services.sources.blob(`${db.keyspace}/${table}/${file}`);

/** Sweeps, and gives the jobs that this made, once they have ended. */
async function swept(engine, how) {
  const before = (await jobsOf(engine)).map(({ id }) => id);
  await sweepOn(engine.services, how);
  return Promise.all((await jobsOf(engine)).filter(({ id }) => !before.includes(id)).map(({ id }) => engine.ended(id)));
}

const CHANGES = [
  (blob) => blob.setMetadata({ modtime: '1' }),
  (blob) => blob.setHTTPHeaders({ blobContentType: 'text/plain' }),
  (blob) => blob.setAccessTier('Cool'),
  (blob) => blob.setAccessTier('Archive'),
];

describe('a file whose event is lost', () => {
  test('gets one job, also if its event then comes, and so does the next upload of that size', async () => {
    const engine = engineOn(database);
    const first = await engine.put(table, 'a.csv', 'id,v\n1,a\n');
    await engine.put(table, '_draft.csv', 'id,v\n9,z\n');
    expect(await swept(engine)).toMatchObject([{ id: first.id, state: 'succeeded' }]);
    await startDrop(engine.services, first);
    expect(await swept(engine)).toEqual([]);

    const second = await engine.put(table, 'a.csv', 'id,v\n1,b\n');
    expect(await swept(engine)).toMatchObject([{ id: second.id, state: 'succeeded' }]);
    expect(await db.rows(table)).toEqual([{ id: 1, v: 'b' }]);
  });

  test('is left to its event at first, and is not forgotten for that', async () => {
    const engine = engineOn(database);
    const { id } = await engine.put(table, 'a.csv', 'id\n1\n');
    await sweep(engine.services, { startedAt, cutOff: 0 });
    expect(await jobsOf(engine)).toEqual([]);
    expect(await swept(engine)).toMatchObject([{ id }]);
  });

  test('is found among old files, of which a sweep lists one page and asks about none', async () => {
    const engine = engineOn(database);
    await Promise.all(range(30).map((at) => engine.put(table, `old-${at}.csv`, 'id\n9\n')));
    await sleep(1000);
    startedAt = Date.now();
    const { id } = await engine.put(table, 'z.csv', 'id\n1\n');
    const { sources } = engine.services;
    const [stat, listPage] = [jest.fn((name) => sources.stat(name)), jest.fn((...page) => sources.listPage(...page))];

    for (let tick = 0; tick < 3; tick++)
      await sweepOn(withStore(engine.services, 'sources', { stat, listPage }), { pageSize: 10 });

    expect([listPage.mock.calls.length, stat.mock.calls, await jobsOf(engine)]).toEqual([3, [], []]);
    expect(await swept(engine, { pageSize: 10 })).toMatchObject([{ id, state: 'succeeded' }]);
  });
});

describe('a file is not loaded again', () => {
  test.each([
    ['small', 'id,v\n1,a\n'],
    [
      'large',
      csv(
        'id,v',
        range(30).map((id) => `${id},${'x'.repeat(50_000)}`),
      ),
    ],
  ])('when a %s one is cleaned up, or its properties or tier change', async (_, content) => {
    const engine = engineOn(database);
    await sweepOn(engine.services);
    await engine.ended(await engine.drop(table, 'a.csv', content));
    await db.truncate(table);

    await cleanUp(engine.services, Date.now() + 1000);
    expect(await jobsOf(engine)).toEqual([]);
    for (const change of [() => {}, ...CHANGES]) {
      await change(blobOf(engine, 'a.csv'));
      expect(await swept(engine)).toEqual([]);
    }
    expect(await db.rows(table)).toEqual([]);
  });

  test('if it lay there before the first sweep, whatever then changes', async () => {
    const engine = engineOn(database);
    await engine.put(table, 'a.csv', 'id\n1\n');
    await sleep(1000);
    startedAt = Date.now();
    for (const change of [() => {}, ...CHANGES]) {
      await change(blobOf(engine, 'a.csv'));
      expect(await swept(engine)).toEqual([]);
    }
  });

  test('if its job could have been cleaned up by a release that kept no receipt', async () => {
    const engine = engineOn(database);
    await engine.put(table, 'a.csv', 'id\n1\n');
    expect(await swept(engine, { cutOff: Date.now() + 1000 })).toEqual([]);
  });
});

describe('properties that are set', () => {
  const settingBefore = (kind) => {
    let set;
    const engine = engineOn(database, {
      async perform(services, job, task) {
        if (task.kind === kind) await (set ??= sleep(300).then(() => CHANGES[1](blobOf(engine, 'a.csv'))));
        return runTask(services, job, task);
      },
    });
    return engine;
  };

  test('during the check fail that job by name, and the sweep loads the file', async () => {
    const engine = settingBefore('split');
    expect((await engine.ended(await engine.drop(table, 'a.csv', 'id\n1\n'))).error).toMatch(/properties were set/);
    expect(await swept(engine)).toMatchObject([{ state: 'succeeded', rows: { written: 1 } }]);
    expect(await swept(engine)).toEqual([]);
  });

  test('during the write do no harm', async () => {
    const engine = settingBefore('write');
    expect((await engine.ended(await engine.drop(table, 'a.csv', 'id\n1\n'))).state).toBe('succeeded');
    expect(await swept(engine)).toEqual([]);
  });
});

test.each([true, false])('an append blob fails once, and says why (announced: %s)', async (announced) => {
  const engine = engineOn(database);
  const blob = blobOf(engine, 'log.csv').getAppendBlobClient();
  const { etag } = await blob.create();
  if (announced) await startDrop(engine.services, { name: blob.name, etag: etag.replaceAll('"', '') });
  for (const line of ['id\n', '1\n', '2\n']) {
    await blob.appendBlock(line, line.length);
    await sweepOn(engine.services);
  }
  const jobs = await jobsOf(engine);
  expect(jobs).toMatchObject([{ state: 'failed', error: expect.stringMatching(/append blob.*block blob/) }]);
  expect(jobs[0].id === dropJobId(blob.name, etag.replaceAll('"', ''))).toBe(announced);
});

describe('a job whose orchestration is gone', () => {
  const FILE = csv('id', range(300));

  /** Its first `times` runs end without a word, after one time slice of writing. */
  async function lost(times = 1) {
    const engine = engineOn(database, {
      perform: async (services, job, task) => {
        const result = await runTask(services, job, task);
        return task.kind === 'write' && job.run <= times ? 'abandon' : result;
      },
      tuning: { sliceMs: 250 },
    });
    await engine.put(table, '_options.json', '{"maxRowsPerSecond": 150}');
    const id = await engine.drop(table, 'a.csv', FILE);
    expect((await engine.ended(id)).state).toBe('writing');
    return { engine, services: engine.services, id };
  }

  test.each([
    ['the sweep', (services) => sweepOn(services)],
    [
      'the first sweep after an upgrade',
      (services) => removeAll(services.control, 'open/').then(() => sweepOn(services)),
    ],
    ['being read, by many at once', (services, id) => Promise.all(range(5).map(() => inspectJob(services, id)))],
  ])('is restarted by %s, and ends exactly', async (_, notice) => {
    const { engine, services, id } = await lost();
    await notice(services, id);
    expect(await engine.ended(id)).toMatchObject({
      state: 'succeeded',
      run: 2,
      rows: counts({ read: 300, written: 300 }),
    });
    expect(await db.rows(table)).toHaveLength(300);
    await sweepOn(services);
    expect(await listNames(services.control, 'open/')).toEqual([]);
  });

  test('can be cancelled', async () => {
    const { engine, services, id } = await lost();
    await cancelJob(services, id);
    expect(await engine.ended(id)).toMatchObject({ state: 'cancelled', resumable: true });
  });

  test('time after time fails with an alert, and can be resumed', async () => {
    const { engine, services, id } = await lost(4);
    for (let tick = 0; tick < 4; tick++) await sweepOn(services).then(() => engine.ended(id));
    expect(await engine.job(id)).toMatchObject({ state: 'failed', error: expect.stringContaining('lost 4 times') });
    expect(engine.log).toContainEqual(expect.objectContaining({ event: 'failed', jobId: id }));
    await resumeJob(services, id);
    expect((await engine.ended(id)).rows).toEqual(counts({ read: 300, written: 300 }));
  });

  test('or whose writer has died shows no speed, and what it waits for', async () => {
    const { services, id } = await lost();
    const alive = { ...services, runner: { isRunning: async () => true } };
    expect((await inspectJob(alive, id)).rowsPerSecond).toBeGreaterThan(0);
    await eventually(async () => (await inspectJob(alive, id)).waiting);
    for (const job of [await inspectJob(alive, id), (await jobsOf({ services }))[0]])
      expect([job.rowsPerSecond, job.secondsLeft, job.waiting]).toEqual([
        undefined,
        undefined,
        expect.stringMatching(/writer/),
      ]);
  });
});
