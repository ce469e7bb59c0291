const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, eventually, range } = require('../support/helpers');
const { startDev } = require('../support/stack');

const db = useKeyspace();
const ROWS = 600_000;
const SLUICE_TUNING = 'laneBytes=100000,instanceStartMs=1500,heartbeatMs=250,leaseMs=3000';

test('a job spreads over instances unaided, lets a small one by, outlives a killed instance, and gives them up', async () => {
  const dev = await startDev(['--instances', '2'], { ...plainSettings, SLUICE_TUNING, LOCAL_HOST_START_MS: '1000' });
  try {
    const [large, small] = [await db.table('id int PRIMARY KEY, line int'), await db.table('id int PRIMARY KEY')];
    const lines = range(ROWS).map((line) => `${line % (ROWS / 2)},${line}`);
    const id = await dev.drop(`${db.keyspace}/${large}/file.csv`, csv('id,line', lines), { batchRows: '1' });
    await eventually(() => dev.instancePids().length === 2);
    const { rows } = await dev.job(id);
    await dev.until(id, (job) => job.rows.written > rows.written + 10_000);
    process.kill(dev.instancePids()[0], 'SIGKILL');

    const other = await dev.ended(await dev.drop(`${db.keyspace}/${small}/file.csv`, 'id\n1\n'));
    const job = await dev.ended(id);

    expect(job.rows).toEqual(counts({ read: ROWS, written: ROWS / 2, superseded: ROWS / 2 }));
    expect([other.state, other.finishedAt < job.finishedAt]).toEqual(['succeeded', true]);
    const stored = await db.run(`SELECT id, line FROM ${db.keyspace}.${large}`);
    expect([stored.length, stored.every((row) => row.line === row.id + ROWS / 2)]).toEqual([ROWS / 2, true]);
    await eventually(() => dev.instancePids().length === 1);
  } finally {
    await dev.stop();
  }
});
