const { execFileSync } = require('node:child_process');
const { existsSync, readdirSync, readFileSync, statSync } = require('node:fs');
const { join } = require('node:path');
const { SecretClient } = require('@azure/keyvault-secrets');
const { azureCredential } = require('../../dist/shared/secrets/credential');
const { clientFor, createKeyspace, plainSettings, useKeyspace } = require('../support/database');
const { eventually, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const model = workload({ lines: 6000, keys: 4000 });
const SLUICE_TUNING = 'chunkBytes=30000,chunksPerWave=3,laneBytes=40000,sliceMs=1500,heartbeatMs=250,leaseMs=2000';

describe('behind the simulator', () => {
  const data = scratchFolder();
  let dev;
  beforeAll(
    async () => (dev = await startDev(['--cosmos', '5000', '--data', data], { ...plainSettings, SLUICE_TUNING })),
  );
  afterAll(() => dev.stop());

  async function expectWhole(id, table) {
    const job = await dev.ended(id);
    expect([job.state, job.rows]).toEqual(['partial', model.rows]);
    expect(await storedRows(db, table)).toEqual(model.table);
    expect(await dev.blobNames('staging')).toEqual([]);
  }

  test('the host is killed in each phase, and comes back at the same address', async () => {
    const table = await db.table(DEFINITION);
    const id = await dev.drop(`${db.keyspace}/${table}/file.csv`, model.file);
    const journal = join(data, 'host/journal', `${id}-1.jsonl`);
    const phases = ['plan', 'split', 'stage', 'gate', 'turn', 'write', 'report', 'finish'];
    const scheduled = () =>
      existsSync(journal) ? [...readFileSync(journal, 'utf8').matchAll(/"EventType":4,[^}]*?"Name":"(\w+)"/g)] : [];

    for (const phase of phases) {
      await eventually(() => scheduled().some(([, name]) => phases.indexOf(name) >= phases.indexOf(phase)), {
        everyMs: 1,
      });
      if (phase === 'write') await dev.until(id, ({ rows }) => rows.written > 0);
      await dev.killHost();
    }

    await expectWhole(id, table);
    expect(new Set(dev.readyLines.map(({ url, key }) => url + key)).size).toBe(1);
    expect(new Set(dev.readyLines.map(({ hostPid }) => hostPid)).size).toBe(9);
  });

  test('a job shows its progress, and is cancelled and resumed over HTTP', async () => {
    const table = await db.table(DEFINITION);
    const id = await dev.drop(`${db.keyspace}/${table}/file.csv`, model.file);
    const live = await dev.until(id, ({ secondsLeft }) => secondsLeft);
    expect(live.state).toBe('writing');
    expect(Math.min(live.progress, 1 - live.progress, live.rowsPerSecond, live.requestUnits)).toBeGreaterThan(0);
    expect((await dev.api(`jobs/${id}/resume`, { method: 'POST' })).status).toBe(409);

    expect((await dev.api(`jobs/${id}/cancel`, { method: 'POST' })).status).toBe(202);
    const cancelled = await dev.ended(id);
    expect(cancelled.state).toBe('cancelled');
    expect(await db.rows(table)).toHaveLength(cancelled.rows.written);

    expect((await dev.api(`jobs/${id}/resume`, { method: 'POST' })).status).toBe(202);
    await expectWhole(id, table);
  });

  test('the account key is in no log, record, history or setting', async () => {
    Object.assign(process.env, dev.settings);
    const vault = new SecretClient(dev.settings.KEY_VAULT_URL, await azureCredential({}), {
      allowInsecureConnection: true,
      disableChallengeResourceVerification: true,
    });
    const { value: key } = await vault.getSecret(dev.settings.CASSANDRA_PASSWORD_SECRET);
    for (const name of Object.keys(dev.settings)) delete process.env[name];

    const files = readdirSync(data, { recursive: true }).map((name) => join(data, name));
    const kept = [
      dev.log,
      JSON.stringify(dev.readyLines),
      ...files.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile()).map((path) => readFileSync(path)),
    ];
    expect(key).toHaveLength(88);
    expect(kept.filter((content) => content.includes(key))).toEqual([]);
  });
});

test('the whole stack is stopped mid-job, leaves no process, and carries on from the same data', async () => {
  const data = scratchFolder();
  const processes = () =>
    execFileSync('ps', ['-A', '-ww', '-o', 'args'], { encoding: 'utf8' })
      .split('\n')
      .filter((line) => line.includes(data));
  async function using(use) {
    const dev = await startDev(['--data', data], { SLUICE_TUNING });
    const client = clientFor(dev.cassandra);
    return use(dev, client).finally(() => client.shutdown().then(dev.stop));
  }

  const id = await using(async (dev, client) => {
    await client.execute(createKeyspace('k'));
    await client.execute(`CREATE TABLE k.t (${DEFINITION})`);
    const started = await dev.drop('k/t/file.csv', model.file, { maxRowsPerSecond: '600' });
    await dev.until(started, ({ rows }) => rows.written > 0 && rows.pending > 0);
    expect(processes().length).toBeGreaterThanOrEqual(4);
    return started;
  });
  expect(processes()).toEqual([]);

  await using(async (dev, client) => {
    expect((await dev.ended(id)).rows).toEqual(model.rows);
    const { rows } = await client.execute('SELECT * FROM k.t');
    expect(rows.map((row) => ({ ...row })).sort((a, b) => a.id - b.id)).toEqual(model.table);
    expect(await dev.blobNames('staging')).toEqual([]);
    dev.child.kill('SIGKILL');
  });

  // Straight after a kill, while the old parts are still saving their data.
  const dev = await startDev(['--data', data], plainSettings);
  expect((await dev.job(id)).rows).toEqual(model.rows);
  await dev.stop();
  expect(processes()).toEqual([]);
}, 400_000);
