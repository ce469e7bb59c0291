const { Database } = require('../../dist/shared/cassandra/database');
const { startDrop } = require('../../dist/shared/jobs/intake/from-drop');
const { sweep } = require('../../dist/shared/jobs/intake/sweep');
const { cancelJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { inspectJob, listJobs } = require('../../dist/shared/jobs/lifecycle/listing');
const { plainSettings, useKeyspace } = require('../support/database');
const { useEngine } = require('../support/engine');
const { range, sleep, withClockAhead } = require('../support/helpers');

const db = useKeyspace();
const engineOn = useEngine(db);
const database = new Database(plainSettings);
afterAll(() => database.close());

let table, engine;
beforeEach(async () => {
  [table, engine] = [await db.table('id int PRIMARY KEY, status text'), engineOn(database)];
  await engine.put(table, '_options.json', '{"marker": "_SUCCESS"}');
});
const listed = async () => (await listJobs(engine.services, { limit: 100, table: `${db.keyspace}.${table}` })).jobs;
const mark = async (folder) => engine.ended(await engine.drop(table, `${folder}_SUCCESS`, ''));
/** Storage keeps times to the second. */
const nextSecond = () => sleep(1100);

test('files wait, shown as one folder, and load as one job when its marker comes', async () => {
  await Promise.all(range(6).map((id) => engine.drop(table, `run/status=s${id % 2}/part-${id}.csv`, `id\n${id}\n`)));
  const [waiting, ...others] = await listed();
  expect([waiting, others]).toMatchObject([
    { state: 'queued', waiting: expect.stringMatching(/_SUCCESS in .*run\//) },
    [],
  ]);
  expect(await db.rows(table)).toEqual([]);

  const job = await mark('run/');

  expect(job).toMatchObject({
    state: 'succeeded',
    source: `ingest/${db.keyspace}/${table}/run/`,
    rows: { written: 6 },
  });
  expect(await db.rows(table)).toContainEqual({ id: 3, status: 's1' });
  expect(await listed()).toMatchObject([{ id: job.id }]);
  expect((await inspectJob(engine.services, waiting.id)).id).toBe(job.id);
});

test("events that come after the marker's start nothing, and its neighbours go on waiting", async () => {
  const late = await engine.put(table, 'run/a.csv', 'id\n1\n');
  await engine.drop(table, 'run-2/a.csv', 'id\n2\n');
  await mark('run/');
  await startDrop(engine.services, late);
  expect((await listed()).map(({ state }) => state)).toEqual(['succeeded', 'queued']);
  expect(await db.rows(table, 'id')).toEqual([{ id: 1 }]);
});

test('a file that comes after the marker waits for the next, which loads only what is new', async () => {
  await engine.drop(table, 'a.csv', 'id\n1\n');
  await mark('');
  await engine.drop(table, 'b.csv', 'id\n2\n3\n');
  expect((await listed())[0].waiting).toMatch(/drop it again/);
  expect((await mark('')).rows.read).toBe(2);
  expect(await mark('')).toMatchObject({
    state: 'succeeded',
    warnings: [expect.stringMatching(/no file that is new/)],
  });
});

test('after a failure, the marker loads all the files again', async () => {
  await engine.drop(table, 'run/a.csv', 'id\n1\n');
  await engine.drop(table, 'run/b.csv', 'idd\n2\n');
  expect((await mark('run/')).error).toMatch(/run\/b\.csv: /);
  await engine.drop(table, 'run/b.csv', 'id\n2\n');
  expect((await mark('run/')).rows.written).toBe(2);
});

test('a folder with its own marker, or with none to wait for, is not loaded again by the one above', async () => {
  await engine.put(table, 'loose/_options.json', '{"marker": null}');
  await engine.ended(await engine.drop(table, 'loose/a.csv', 'id\n1\n'));
  await engine.drop(table, 'inner/a.csv', 'id\n2\n');
  await mark('inner/');
  await engine.drop(table, 'a.csv', 'id\n3\n');
  expect((await mark('')).rows.read).toBe(1);
});

test('a wait can be cancelled, and is shown again for the next file', async () => {
  await engine.drop(table, 'run/a.csv', 'id\n1\n');
  expect((await cancelJob(engine.services, (await listed())[0].id)).state).toBe('cancelled');
  await nextSecond();
  await engine.drop(table, 'run/b.csv', 'id\n2\n');
  expect((await listed()).map(({ state }) => state)).toEqual(['queued', 'cancelled']);
});

test('the sweep makes up for lost events, of files and of markers, and ends the wait of files that are gone', async () => {
  const startedAt = Date.now();
  const sweepLater = () => withClockAhead(6000, () => sweep(engine.services, { startedAt, cutOff: 0 }));
  await engine.put(table, 'run/a.csv', 'id\n1\n');
  const gone = await engine.put(table, 'gone/a.csv', 'id\n2\n');
  await sweepLater();
  expect((await listed()).map(({ state }) => state)).toEqual(['queued', 'queued']);

  const marker = await engine.put(table, 'run/_SUCCESS', '');
  await engine.services.sources.remove(gone.name);
  await sweepLater();
  await engine.ended(marker.id);
  expect((await listed()).map(({ state }) => state).sort()).toEqual(['cancelled', 'succeeded']);
});

test('a prefix that names a folder leaves its neighbours alone', async () => {
  for (const [name, id] of [
    ['_in/a/1.csv', 1],
    ['_in/a/_tmp/2.csv', 2],
    ['_in/a-old/3.csv', 3],
  ])
    await engine.put(table, name, `id\n${id}\n`);
  const request = (kind, prefix) => ({
    kind,
    from: { prefix: `${db.keyspace}/${table}/${prefix}` },
    to: { keyspace: db.keyspace, table },
  });
  expect((await engine.ended(await engine.start(request('load', '_in/a')))).rows.written).toBe(1);
  expect((await engine.ended(await engine.start(request('verify', '_in/')))).verification).toMatchObject({
    compared: 2,
    missing: 1,
  });
  await expect(engine.start(request('load', '_in/b'))).rejects.toThrow(/no files under/);
});

test("a mirror takes all of its folder's files, also those that an earlier marker has loaded", async () => {
  await engine.put(table, '_options.json', '{"marker": "_SUCCESS", "mirror": true, "onlyChanges": true}');
  await engine.put(table, 'run/a.csv', 'id,status\n1,a\n');
  await mark('run/');
  await nextSecond();
  await engine.put(table, 'run/b.csv', 'id,status\n2,b\n');
  expect((await mark('run/')).changes).toEqual({ added: 1, changed: 0, removed: 0, unchanged: 1 });
});
