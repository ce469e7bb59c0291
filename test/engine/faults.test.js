const fc = require('fast-check');
const { Vault } = require('../../dist/local/stack/vault');
const { Outage } = require('../../dist/shared/base/errors');
const { Database } = require('../../dist/shared/cassandra/database');
const { cancelJob, resumeJob } = require('../../dist/shared/jobs/lifecycle/cancel-resume');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { useEngine } = require('../support/engine');
const { eventually, sleep } = require('../support/helpers');
const { startRelay } = require('../support/relay');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const cosmos = useCosmos(db);
const engineOn = useEngine(db);
const model = workload({ lines: 2000, keys: 1100 });
const SLOW = { ru: 3000 };

/** What the job comes to when nothing disturbs it. Windows are smaller than the file, so keys span them. */
let undisturbed;
beforeAll(async () => {
  const database = new Database(plainSettings);
  const engine = engineOn(database);
  undisturbed = await engine.ended(await engine.drop(await db.table(DEFINITION), 'file.csv', model.file));
  await database.close();
});

/** Drops the file, lets `disturb` loose once rows are being written, and checks that it made no difference. */
async function survives(engine, disturb = () => {}) {
  const table = await db.table(DEFINITION);
  const id = await engine.drop(table, 'file.csv', model.file);
  await eventually(async () => (await engine.job(id)).rows.written > 0);
  await disturb(id);
  const job = await engine.ended(id);
  expect(job).toMatchObject({ state: 'partial', error: null, rows: undisturbed.rows, staging: [] });
  expect(job.rows.pending).toBeUndefined();
  expect(job.errors.map(({ line }) => line)).toEqual(model.badLines);
  expect(await storedRows(db, table)).toEqual(model.table);
  return job;
}

const forAWhile = async (away) => {
  away(true);
  await sleep(5500);
  away(false);
};

test('every task runs twice, one after the other', async () => {
  const perform = async (...task) => {
    await runTask(...task);
    return runTask(...task);
  };
  await survives(engineOn((await cosmos(SLOW)).database, { perform }));
});

test('every task runs twice at once, and the slower twin straggles on', async () => {
  const stragglers = [];
  const perform = (...task) => {
    const twins = [runTask(...task), sleep(stragglers.length % 3 === 0 ? 150 : 0).then(() => runTask(...task))];
    stragglers.push(...twins);
    return Promise.race(twins);
  };
  const { database, account } = await cosmos(SLOW);
  const engine = engineOn(database, { perform });
  const { id } = await survives(engine);
  await Promise.all(stragglers);
  expect(await engine.ended(id)).toMatchObject({ rows: undisturbed.rows, staging: [] });
  expect(account.stats.requests - account.stats.throttled).toBe(undisturbed.rows.written);
});

test.each([1, 2, 3])(
  'tasks die at random storage requests, before or after they take effect (seed %i)',
  async (seed) => {
    const lifetimes = fc.sample(fc.tuple(fc.nat(24), fc.boolean()), { seed, numRuns: 30, unbiased: true });
    const perform = (services, ...task) => {
      let [left, afterEffect] = lifetimes.pop() ?? [Infinity];
      const mortal = (store) => {
        const dying = Object.create(store);
        for (const method of ['stat', 'read', 'readRange', 'write', 'writePart', 'joinParts', 'remove']) {
          dying[method] = async (...request) => {
            if (left-- > 0) return store[method](...request);
            if (left === -1 && afterEffect) await store[method](...request);
            throw new Outage('Died.');
          };
        }
        return dying;
      };
      return runTask(
        {
          ...services,
          staging: mortal(services.staging),
          results: mortal(services.results),
          control: mortal(services.control),
        },
        ...task,
      );
    };
    await survives(engineOn((await cosmos(SLOW)).database, { perform }));
  },
);

test('connections are cut', async () => {
  const { database, simulator, account } = await cosmos(SLOW);
  const job = await survives(engineOn(database), async () => {
    for (let cut = 0; cut < 5; cut++) {
      // A write whose answer is held back is sure to be in flight.
      simulator.answersToSwallow = 1;
      await eventually(() => simulator.answersToSwallow === 0, { everyMs: 5 });
      simulator.cutConnections();
    }
  });
  expect(account.stats.requests - account.stats.throttled).toBeGreaterThanOrEqual(job.rows.written + 5);
});

test('writes are applied and never answered', async () => {
  const { database, simulator } = await cosmos(SLOW, { CASSANDRA_TIMEOUT_SECONDS: '2' });
  await survives(engineOn(database), () => (simulator.answersToSwallow = 5));
  expect(simulator.answersToSwallow).toBe(0);
});

test('plain Cassandra is away for a while, and the job says what it waits for', async () => {
  const relay = await startRelay(cassandra.port);
  const database = new Database({ ...plainSettings, CASSANDRA_PORT: String(relay.port) });
  const engine = engineOn(database);
  await engine.services.sources.write(`${db.keyspace}/_options.json`, Buffer.from('{"maxRowsPerSecond": 700}'));
  await survives(engine, async (id) => {
    await engine.services.sources.remove(`${db.keyspace}/_options.json`);
    relay.away(true);
    await eventually(async () => /cannot be reached/.test((await engine.job(id)).waiting));
    relay.away(false);
  }).finally(() => database.close().then(relay.stop));
});

test('storage is away for a while', async () => {
  const engine = engineOn((await cosmos(SLOW)).database);
  await survives(engine, () => forAWhile(engine.storage.away));
});

test('the key is rotated while the vault is away, and the vault learns of it late', async () => {
  const { simulator, env } = await cosmos(SLOW);
  const vault = new Vault(simulator.key);
  const settings = await vault.start();
  const environment = jest.replaceProperty(process, 'env', { ...process.env, ...settings });
  const database = new Database({ ...env, ...settings, CASSANDRA_PASSWORD: '' });
  simulator.answersToSwallow = 1;

  await survives(engineOn(database), async () => {
    expect(vault.reads).toBe(1);
    // An unanswered write keeps the job from ending before the key changes.
    await eventually(() => simulator.answersToSwallow === 0);
    simulator.rotateKey();
    await forAWhile((away) => (vault.away = away));
    await eventually(() => vault.reads > 1);
    vault.secret = simulator.key;
  }).finally(() => Promise.all([environment.restore(), database.close(), vault.stop()]));
});

test('an outage that lasts fails the job with its pending rows, and it can be resumed', async () => {
  const { database, simulator } = await cosmos(SLOW);
  const engine = engineOn(database, { outageMs: 1000 });
  await survives(engine, async (id) => {
    simulator.away = true;
    simulator.cutConnections();
    const failed = await engine.ended(id);
    expect(failed).toMatchObject({
      state: 'failed',
      resumable: true,
      error: expect.stringMatching(/cannot be reached.*Resume/),
    });
    expect(failed.rows.pending).toBeGreaterThan(0);
    simulator.away = false;
    await resumeJob(engine.services, id);
  });
});

test('cancel stops the writes with exact counts, and resume sends only the rest', async () => {
  const { database, account } = await cosmos(SLOW);
  const engine = engineOn(database);
  const accepted = () => account.stats.requests - account.stats.throttled;
  const job = await survives(engine, async (id) => {
    await cancelJob(engine.services, id);
    const cancelled = await engine.ended(id);
    expect(cancelled).toMatchObject({ state: 'cancelled', rows: { written: accepted() } });
    expect(cancelled.rows.pending).toBeGreaterThan(0);
    await resumeJob(engine.services, id);
  });
  expect(accepted()).toBe(job.rows.written);
  await expect(resumeJob(engine.services, job.id)).rejects.toThrow(/nothing left to do/);
  await expect(cancelJob(engine.services, job.id)).rejects.toThrow(/already ended/);
});

test('a job cancelled while it is checked writes nothing, and resumes from the start', async () => {
  const { database, account } = await cosmos();
  const perform = async (services, job, task) => {
    if (task.kind === 'stage' && task.chunk.index === 2 && job.run === 1) await cancelJob(services, job.id);
    return runTask(services, job, task);
  };
  const engine = engineOn(database, { perform });
  const id = await engine.drop(await db.table(DEFINITION), 'file.csv', model.file);
  expect(await engine.ended(id)).toMatchObject({ state: 'cancelled', staging: [] });
  expect(account.stats.requests).toBe(0);
  await resumeJob(engine.services, id);
  expect((await engine.ended(id)).rows).toEqual(undisturbed.rows);
});

test.each(['stage', 'write'])('a blob that is overwritten before %s fails its job', async (kind) => {
  const table = await db.table(DEFINITION);
  const perform = async (services, job, task) => {
    if (task.kind === kind) await engine.put(table, 'file.csv', 'id\n1\n');
    return runTask(services, job, task);
  };
  const engine = engineOn((await cosmos()).database, { perform });
  const job = await engine.ended(await engine.drop(table, 'file.csv', model.file));
  expect(job).toMatchObject({
    state: 'failed',
    resumable: false,
    error: expect.stringMatching(/overwritten/),
    staging: [],
  });
  expect(await db.rows(table)).toEqual([]);
});
