const { invalid } = require('../../dist/local/cosmos/refusals');
const { Outage } = require('../../dist/shared/base/errors');
const { resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { counts, csv, eventually, range } = require('../support/helpers');

const db = useKeyspace();
const cosmos = useCosmos(db);
const engineOn = useEngine(db);

const idOf = ([id]) => id.readInt32BE();

test.each([
  ['from the start', 0, {}],
  ['half way, with conditional lines', 700, { operation: 'insert' }],
  ['half way', 700, {}],
])(
  'a server that refuses everything %s stops the job, and a resume sends those rows again',
  async (_, good, options) => {
    const { database, account } = await cosmos();
    const table = await db.table('id int PRIMARY KEY');
    // One row is at fault itself.
    const refuseOne = (values) => (idOf(values) === 5 ? invalid('Not this one.') : undefined);
    let requests = 0;
    account.interfere = (values) => (requests++ < good ? refuseOne(values) : invalid('Not today.'));
    const engine = engineOn(database, {
      tuning: { sliceMs: 60_000, laneBytes: 4000, chunkBytes: 1000, windowBytes: 20_000, maxWriters: 1 },
    });
    await engine.put(table, '_options.json', JSON.stringify(options));
    const id = await engine.drop(table, 'file.csv', csv('id', range(2500)));

    const stopped = await engine.ended(id);
    expect(stopped).toMatchObject({
      state: 'failed',
      resumable: true,
      error: expect.stringMatching(/1000 rows in a row: Not today/),
    });
    expect(stopped.errors).toHaveLength(stopped.rows.rejected);
    account.interfere = refuseOne;
    await resumeJob(engine.services, id);

    expect(await engine.ended(id)).toMatchObject({
      rows: counts({ read: 2500, written: 2499, rejected: 1 }),
      errors: [{ line: 7, reason: expect.stringContaining('Not this one') }],
    });
    expect(await db.rows(table)).toHaveLength(2499);
  },
);

test("a writer that has lost its lanes cannot overwrite its successor's refusals", async () => {
  const { database, account } = await cosmos({ ru: 1500 });
  const table = await db.table('id int PRIMARY KEY');
  account.interfere = (values) => (idOf(values) % 10 === 0 ? invalid('No.') : undefined);
  let stalled, release;
  const released = new Promise((resolve) => (release = resolve));
  const perform = async (services, job, task) => {
    if (task.kind === 'report') await Promise.all([release(), stalled]);
    if (task.kind !== 'write' || stalled) return runTask(services, job, task);
    // The first writer's first refusals reach storage only when its successor has finished.
    let waiting = false;
    async function write(name, bytes, condition) {
      if (!name.includes('refused')) return services.staging.write(name, bytes, condition);
      waiting = true;
      await released;
      const { refusals, ...rest } = JSON.parse(bytes);
      await services.staging.write(name, Buffer.from(JSON.stringify({ ...rest, refusals: refusals.slice(1) })));
      throw new Outage('Died.');
    }
    stalled = runTask(withStore(services, 'staging', { write }), job, task);
    await eventually(() => waiting);
    return runTask(services, job, task);
  };
  const engine = engineOn(database, { perform, tuning: { maxLanes: 1 } });

  const job = await engine.ended(await engine.drop(table, 'file.csv', csv('id', range(600))));

  expect(job.errors.map(({ line }) => line)).toEqual(range(60).map((at) => at * 10 + 2));
});
