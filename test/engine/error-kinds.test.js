const { Refusal } = require('../../dist/local/cosmos/refusals');
const { Outage } = require('../../dist/shared/base/errors');
const { Database } = require('../../dist/shared/cassandra/database');
const { readTable } = require('../../dist/shared/cassandra/schema');
const { startBody } = require('../../dist/shared/jobs/intake/from-body');
const { checkRequest } = require('../../dist/shared/jobs/intake/from-request');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { listJobs } = require('../../dist/shared/jobs/lifecycle/listing');
const { newJobId } = require('../../dist/shared/jobs/record/job-ids');
const { advance, firstRun } = require('../../dist/shared/jobs/run/advance');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { counts, csv, eventually, range } = require('../support/helpers');
const { loadContent, runJob, useLoader } = require('../support/loader');
const { startRelay } = require('../support/relay');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const engineOn = useEngine(db);
const plain = new Database(plainSettings);
afterAll(() => plain.close());

const INTS = 'id int PRIMARY KEY, v int';
const ints = (count) =>
  csv(
    'id,v',
    range(count).map((id) => `${id},4317`),
  );
const drop = (table) => db.run(`DROP TABLE ${db.keyspace}.${table}`);
const stacksIn = ({ log }) => log.flatMap(({ stack }) => stack ?? []);

describe('a bug', () => {
  const bug = () => Promise.reject(new TypeError('x is not a function'));

  test.each(['stage', 'write', 'report'])('in %s fails its job at once, and its stack is logged', async (kind) => {
    const table = await db.table(INTS);
    let tries = 0;
    const perform = (services, job, task) =>
      runTask(
        task.kind === kind && job.run === 1 && ++tries ? withStore(services, 'staging', { read: bug }) : services,
        job,
        task,
      );
    const engine = engineOn(plain, { perform, outageMs: 3000 });

    const job = await engine.ended(await engine.drop(table, 'file.csv', ints(3)));

    expect([job.state, job.error, tries]).toEqual([
      'failed',
      expect.stringMatching(/TypeError: x is not a function/),
      1,
    ]);
    expect(stacksIn(engine)).toEqual([expect.stringMatching(/^TypeError: x is not a function\n +at .*error-kinds/)]);
    await resumeJob(engine.services, job.id);
    expect((await engine.ended(job.id)).rows).toEqual(counts({ read: 3, written: 3 }));
  });

  test('in a request is not taken for a lost connection', async () => {
    const session = await plain.session();
    await expect(plain.request(bug)).rejects.toThrow(TypeError);
    expect(await plain.session()).toBe(session);
  });

  test('that leaves lines pending cannot end in success', async () => {
    const perform = (...task) =>
      task[2].kind === 'write' ? { output: { unfinished: [], rowsPerSecond: 0, paced: false } } : runTask(...task);
    const engine = engineOn(plain, { perform });
    expect(await engine.ended(await engine.drop(await db.table(INTS), 'file.csv', ints(3)))).toMatchObject({
      state: 'failed',
      error: expect.stringMatching(/3 lines unaccounted for/),
    });
  });
});

describe('a table that is dropped', () => {
  /** Runs a job whose requests are held back, from the nth that `counts`, for as long as `change` takes. */
  async function changing(counts, nth, change, start) {
    let [seen, changed] = [0];
    const relay = await startRelay(cassandra.port, async (frame, pass) => {
      if (counts(frame) && ++seen === nth) changed = change();
      await changed;
      pass();
    });
    const database = new Database({ ...plainSettings, CASSANDRA_PORT: String(relay.port) });
    return start(database).finally(() => database.close().then(relay.stop));
  }
  const isWrite = ({ body }) => body.includes(Buffer.of(0, 0, 0x10, 0xdd));
  const loadChanging = (table, change) =>
    changing(isWrite, 20, change, (database) =>
      loadContent(database, db.keyspace, table, ints(200), { batchRows: 1 }, { outageMs: 3000 }),
    );

  test.each([
    ['with another type', 'id int PRIMARY KEY, v float', /column v .* changed/],
    ['just as it was', INTS, /dropped and created again/],
  ])('and made again %s in mid-load is not written to', async (_, definition, error) => {
    const table = await db.table(INTS);
    const job = await loadChanging(table, async () => {
      await drop(table).then(() => db.table(definition, table));
      // Another writer prepares the statement, so that the server knows it again.
      await load(table, 'id,v\n-1,1\n');
    });
    expect(job).toMatchObject({ state: 'failed', error: expect.stringMatching(error) });
    expect(await db.rows(table)).toEqual([{ id: -1, v: 1 }]);
  });

  test('in mid-export fails it at once', async () => {
    const table = await db.table(INTS);
    await load(table, ints(200));
    const request = {
      kind: 'export',
      from: { keyspace: db.keyspace, table },
      to: { blob: `${process.env.TEST_FOLDER}/gone.csv` },
    };
    const isScan = ({ body }) => body.includes(Buffer.from('ffffffffffffff', 'hex'));
    const job = await changing(
      isScan,
      8,
      () => drop(table),
      (database) => runJob(database, request, { outageMs: 3000 }),
    );
    expect(job).toMatchObject({
      state: 'failed',
      error: expect.stringMatching(/^The table .* was dropped while it was in use/),
    });
  });

  test.each([
    ['a column', 'id int PRIMARY KEY, v float'],
    ['a field of a type', 'id int PRIMARY KEY, v frozen<box>'],
  ])('and made again with another type in %s, after the check, cannot be resumed into', async (_, definition) => {
    const box = (type) =>
      db.run(`DROP TYPE IF EXISTS ${db.keyspace}.box`).then(() => db.run(`CREATE TYPE ${db.keyspace}.box (n ${type})`));
    await box('int');
    const boxed = definition.includes('box');
    const table = await db.table(boxed ? definition : INTS);
    const perform = async (...task) => {
      if (task[2].kind === 'turn')
        await drop(table)
          .then(() => box('float'))
          .then(() => db.table(definition, table));
      return runTask(...task);
    };
    const engine = engineOn((await cosmos()).database, { perform });

    const job = await engine.ended(await engine.drop(table, 'file.csv', `id,v\n1,${boxed ? '{n: 1}' : 1}\n`));

    expect(job).toMatchObject({ resumable: false, error: expect.stringMatching(/column v .* changed/) });
    expect(await db.rows(table)).toEqual([]);
    expect(stacksIn(engine)).toEqual([expect.stringMatching(/^SluiceError.*\n +at /)]);
    await drop(table);
  });
});

test('a request that is not allowed leaves the pool open, and one whose grants cannot be read is tried again', async () => {
  const { database, account, load: loadThere } = await cosmos();
  const table = await db.table(INTS);
  const session = await database.session();
  const refusals = [
    new Refusal(
      0x2100,
      'Unable to perform authorization of permissions: Cannot achieve consistency level LOCAL_QUORUM',
    ),
    new Refusal(0x2100, 'Forbidden (403); Substatus: 0; Request blocked by the firewall'),
  ];
  account.interfere = () => refusals.shift();
  expect((await loadThere(table, ints(1))).error).toMatch(/does not allow this: Forbidden .* firewall/);
  expect(await database.session()).toBe(session);
});

test('an export name that storage cannot spell is refused up front', async () => {
  const request = {
    kind: 'export',
    from: { keyspace: db.keyspace, table: await db.table(INTS) },
    to: { blob: 'a\ud800.csv' },
  };
  await expect(checkRequest({ database: plain }, request)).rejects.toThrow(/surrogate/);
});

test("a later release's job ends its run, is left as it is, and holds up no other job", async () => {
  const table = await db.table(INTS);
  const engine = engineOn(plain, { perform: (...task) => (task[1].id === later ? 'abandon' : runTask(...task)) });
  const later = newJobId();
  const { services } = engine;
  await startBody(services, later, await readTable(plain, db.keyspace, table), Buffer.from(ints(1)), {});
  const record = Buffer.from(JSON.stringify({ ...(await engine.job(later)), version: 2 }));
  await services.results.write(`${later}/job.json`, record);

  const kinds = [];
  for (let run = firstRun({ id: later, run: 1 }, 1000); run.wave.length > 0 && kinds.length < 10;) {
    kinds.push(run.wave[0].kind);
    run = advance(run, [await runTask(services, run.job, run.wave[0])], Date.now());
  }

  expect(kinds).toEqual(['plan', 'report', 'finish']);
  expect((await services.results.read(`${later}/job.json`)).bytes).toEqual(record);
  const next = await engine.ended(await engine.drop(table, 'file.csv', ints(2)));
  expect(next.state).toBe('succeeded');
  expect((await listJobs(services, { limit: 2 })).jobs.map(({ id }) => id)).toContain(next.id);
});

test('a time slice ends on time while its file cannot be looked at', async () => {
  const table = await db.table(INTS);
  const slices = [];
  const perform = async (services, job, task) => {
    if (task.kind !== 'write') return runTask(services, job, task);
    let looks = 0;
    const stat = (name) => (looks++ > 0 ? Promise.reject(new Outage('Gone.')) : services.sources.stat(name));
    return slices[slices.push(await runTask(withStore(services, 'sources', { stat }), job, task)) - 1];
  };
  const engine = engineOn(plain, { perform });
  await engine.put(table, '_options.json', '{"maxRowsPerSecond": 100}');
  expect((await engine.ended(await engine.drop(table, 'file.csv', ints(250)))).state).toBe('succeeded');
  expect(slices[0].output.unfinished).toEqual([0]);
});

test.each([
  ['an outage outlasts its check', 'failed', () => ({ trouble: 'Storage cannot be reached.' })],
  [
    'it is cancelled in its check',
    'cancelled',
    (services, job, task) => cancelJob(services, job.id).then(() => runTask(services, job, task)),
  ],
])("a request's body is kept for a resume when %s", async (_, state, disturb) => {
  const table = await db.table(INTS);
  const perform = (...task) => (task[2].kind === 'stage' && task[1].run === 1 ? disturb : runTask)(...task);
  const engine = engineOn(plain, { perform, outageMs: 500 });
  const { id } = await startBody(
    engine.services,
    newJobId(),
    await readTable(plain, db.keyspace, table),
    Buffer.from(ints(3)),
    {},
  );
  await eventually(async () => (await engine.job(id)).finishedAt);
  expect(await engine.ended(id)).toMatchObject({ state, resumable: true });

  await resumeJob(engine.services, id);

  expect(await engine.ended(id)).toMatchObject({ state: 'succeeded', staging: [] });
  expect(await db.rows(table)).toHaveLength(3);
});
