const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Database } = require('../../dist/shared/cassandra/database');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { adoptDeclared } = require('../../dist/shared/schedules/declared');
const { nextAlarm, runDueSchedules, runNow } = require('../../dist/shared/schedules/runs');
const {
  allSchedules,
  pauseSchedule,
  removeSchedule,
  requireSchedule,
  storeSchedule,
} = require('../../dist/shared/schedules/schedules');
const { plainSettings, useKeyspace } = require('../support/database');
const { useEngine } = require('../support/engine');
const { range, scratchFolder } = require('../support/helpers');

const db = useKeyspace();
const engineOn = useEngine(db);
const database = new Database(plainSettings);
afterAll(() => database.close());

const HOUR = 3_600_000;
let engine, gate, hourly, storedAt;
beforeAll(
  async () =>
    (hourly = {
      cron: '0 * * * *',
      timeZone: 'UTC',
      job: { kind: 'aggregate', from: { keyspace: db.keyspace, table: await db.table('id int PRIMARY KEY') } },
    }),
);
beforeEach(async () => {
  gate = undefined;
  engine = engineOn(database, { perform: async (...task) => (await gate, runTask(...task)) });
  for (const { name } of await allSchedules(engine.services)) await removeSchedule(engine.services, name, true);
  storedAt = (await storeSchedule(engine.services, 'hourly', hourly)).schedule.handledUntil;
});

const runs = async () => (await requireSchedule(engine.services, 'hourly')).runs;
const tick = async (hoursAhead, services = engine.services) => runDueSchedules(services, storedAt + hoursAhead * HOUR);
const settle = async () => Promise.all((await runs()).map(({ jobId }) => engine.ended(jobId)));

test('many instances start one run for a due time, and one catch-up after downtime', async () => {
  await Promise.all(range(5).map(() => tick(1)));
  expect(await settle()).toMatchObject([{ state: 'succeeded', schedule: 'hourly' }]);
  await tick(30);
  await settle();
  await tick(30);
  expect(await runs()).toHaveLength(2);
});

test('a run that is still going is not overlapped', async () => {
  let open;
  gate = new Promise((resolve) => (open = resolve));
  await tick(1);
  await tick(2);
  await expect(runNow(engine.services, 'hourly')).rejects.toThrow(/still going/);
  expect((await requireSchedule(engine.services, 'hourly')).lastSkipped).toBeDefined();
  open();
  expect(await settle()).toHaveLength(1);
});

test('a run that was claimed by an instance that died is started by the next', async () => {
  const dying = {
    ...engine.services,
    runner: { ...engine.services.runner, start: () => Promise.reject(new Error('Died.')) },
  };
  expect(await tick(1, dying)).toHaveLength(1);
  await tick(1);
  expect(await settle()).toMatchObject([{ state: 'succeeded' }]);
});

test('a paused schedule does not run, except when asked to', async () => {
  await pauseSchedule(engine.services, 'hourly', true);
  await tick(5);
  expect(await runs()).toEqual([]);
  await runNow(engine.services, 'hourly');
  expect(await settle()).toHaveLength(1);
});

test('declared schedules follow their file', async () => {
  const path = join(scratchFolder(), 'schedules.json');
  const declare = async (schedules) => {
    writeFileSync(path, JSON.stringify({ version: 1, schedules }));
    await adoptDeclared(engine.services, path);
    return (await allSchedules(engine.services)).map(({ name, problem }) => [name, problem]);
  };
  const lost = { ...hourly, job: { kind: 'aggregate', from: { keyspace: db.keyspace, table: 'lost' } } };
  expect(await declare({ a: hourly, b: lost })).toEqual([
    ['a', undefined],
    ['b', expect.stringMatching(/no table "lost"/)],
    ['hourly', undefined],
  ]);
  await expect(storeSchedule(engine.services, 'a', hourly)).rejects.toThrow(/declared/);
  await expect(declare({ a: { ...hourly, cron: 'often' } })).rejects.toThrow(/five fields/);
  expect(await declare({})).toEqual([['hourly', undefined]]);
});

test.each([
  ['* * * * *', 0.5, undefined],
  ['* * * * *', 59.9, 60],
  ['20 * * * * *', 0.5, 20],
  ['20 * * * * *', 20, undefined],
  ['1 * * * * *', 59.9, 61],
  ['20 30 * * * *', 0.5, undefined],
])('for "%s", at second %d of an hour, an alarm is set for %s', async (cron, second, expected) => {
  await storeSchedule(engine.services, 'hourly', { ...hourly, cron });
  const hour = Math.ceil(Date.now() / HOUR + 1) * HOUR;
  expect(await nextAlarm(engine.services, hour + second * 1000)).toBe(expected && hour + expected * 1000);
});
