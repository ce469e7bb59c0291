const { runSluice } = require('../support/cli');
const { startCluster } = require('../support/cluster');
const { counts, eventually, fileWith, range } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { DEFINITION, workload } = require('../support/workload');

jest.setTimeout(400_000);

const model = workload({ lines: 12_000, keys: 8000, badEvery: 1000 });
/** A job's time is set by its rate and not by the machine, so that what a fault adds can be told. */
const [RATE, SECONDS] = [1000, model.rows.written / 1000];
const TABLES = [
  'source',
  'secret',
  'mixed',
  'frozen_load',
  'frozen_copy',
  'frozen_http',
  'killed_load',
  'killed_copy',
  'killed_http',
  'late',
  'lone',
];

let cluster, settings, dev, file;
beforeAll(async () => {
  cluster = await startCluster();
  await cluster.admin([
    "CREATE ROLE loader WITH LOGIN = true AND PASSWORD = 'pass-phrase'",
    ...TABLES.map((table) => `CREATE TABLE k.${table} (${DEFINITION})`),
    ...TABLES.filter((table) => table !== 'secret').map((table) => `GRANT SELECT, MODIFY ON k.${table} TO loader`),
  ]);
  const CASSANDRA_HOST = cluster.nodes.map(({ host }) => `${host}:${cluster.port}`).join();
  settings = {
    CASSANDRA_HOST,
    CASSANDRA_USERNAME: 'loader',
    CASSANDRA_PASSWORD: 'pass-phrase',
    SLUICE_OUTAGE_SECONDS: '60',
  };
  [dev, file] = [await startDev([], settings), fileWith(model.file)];
  await sluice('load', file, 'k.source', '--consistency', 'ALL');
});
beforeEach(() => cluster.heal());
afterAll(() => Promise.all([dev?.stop(), cluster?.stop()]));

async function sluice(...args) {
  const startedAt = Date.now();
  const { stdout, stderr } = await runSluice([...args, '--json'], settings);
  return { ...JSON.parse(stdout || '{}'), stderr, seconds: (Date.now() - startedAt) / 1000 };
}

/** The first node is the one that is disturbed, so the last is read. It too may need a while to give up on the first. */
const select = (cql) => eventually(() => cluster.admin(cql, { via: cluster.nodes[2] }).catch(() => false));
const stored = async (table) =>
  (await select(`SELECT * FROM k.${table}`)).map((row) => ({ ...row })).sort((a, b) => a.id - b.id);
const post = (table, row) =>
  dev.api(`tables/k/${table}/rows`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(row),
  });

async function expectWritesAccepted(table, ids) {
  const statuses = [];
  for (const id of ids) statuses.push((await post(table, { id })).status);
  expect(statuses).toEqual(ids.map(() => 200));
  expect((await stored(table)).map(({ id }) => id)).toEqual(expect.arrayContaining(ids));
}

/** Disturbs a load and a copy once both are writing, with HTTP writes going on beside them. */
async function expectUnharmed(name, disturb) {
  const slowly = ['--max-rows-per-second', String(RATE)];
  const jobs = Promise.all([
    sluice('load', file, `k.${name}_load`, ...slowly),
    sluice('copy', 'k.source', `k.${name}_copy`, ...slowly),
  ]);
  for (const table of [`${name}_load`, `${name}_copy`])
    await eventually(async () => (await select(`SELECT id FROM k.${table} LIMIT 1`)).length > 0);
  await expectWritesAccepted(`${name}_http`, [-1]);
  const disturbedAt = Date.now();
  await disturb();
  const meanwhile = Promise.all(range(12).map((at) => post(`${name}_http`, { id: 100 + at })));

  const [loaded, copied] = await jobs;

  expect((Date.now() - disturbedAt) / 1000).toBeLessThan(SECONDS + 30);
  expect(loaded).toMatchObject({ state: 'partial', rows: model.rows });
  expect(copied).toMatchObject({
    state: 'succeeded',
    rows: counts({ read: model.rows.written, written: model.rows.written }),
  });
  await meanwhile;
  await expectWritesAccepted(`${name}_http`, range(70));
  expect(await stored(`${name}_load`)).toEqual(model.table);
  expect(await stored(`${name}_copy`)).toEqual(model.table);
}

test('a missing grant fails only the request or job that needs it, and is named', async () => {
  const response = await dev.api('tables/k/secret/rows');
  expect([response.status, (await response.json()).detail]).toEqual([
    403,
    expect.stringContaining("GRANT SELECT ON TABLE k.secret TO 'loader'"),
  ]);
  expect((await post('secret', { id: 1 })).status).toBe(403);

  const job = await dev.ended(await dev.drop('k/secret/file.csv', 'id\n1\n'));
  expect(job).toMatchObject({
    state: 'failed',
    resumable: true,
    error: expect.stringContaining('GRANT MODIFY ON TABLE k.secret'),
  });
  expect(dev.log).toMatch(new RegExp(`"event":"error","jobId":"${job.id}","stack":"SluiceError.* at `));
  expect(dev.log).not.toContain(settings.CASSANDRA_PASSWORD);

  await cluster.admin(/GRANT .*'/.exec(job.error)[0]);
  await eventually(async () => (await post('secret', { id: 2 })).ok, { everyMs: 500 });
  await dev.api(`jobs/${job.id}/resume`, { method: 'POST' });
  expect((await dev.ended(job.id)).state).toBe('succeeded');
});

test("a job says when its order rests on the nodes' clocks", async () => {
  const load = (lines) => sluice('load', fileWith(`op,id,line\n${lines}`), 'k.mixed', '--operation-column', 'op');
  expect((await load('delete,1,\nupsert,1,1\n')).warnings).toEqual([]);
  expect((await load('insert,2,1\nupsert,2,2\n')).warnings).toEqual([
    expect.stringMatching(/conditional.*clocks differ/),
  ]);
  expect(await stored('mixed')).toMatchObject([{ line: 1 }, { line: 2 }]);
});

test('a frozen node is avoided, also as a contact point, until it answers again', async () => {
  const [frozen] = cluster.nodes;
  await expectUnharmed('frozen', () => frozen.freeze());
  const started = await sluice('count', 'k.source');
  expect([started.rows.read, started.seconds < 30]).toEqual([model.rows.written, true]);

  await cluster.heal();
  const cql = "SELECT sum(request_count) AS n FROM system_views.clients WHERE username = 'loader' ALLOW FILTERING";
  const requestsTo = async (via) => Number((await cluster.admin(cql, { via, consistency: 'one' }))[0].n);
  await eventually(
    async () => {
      await Promise.all(range(20).map((id) => post('frozen_http', { id })));
      return (await requestsTo(frozen)) > 20;
    },
    { everyMs: 500 },
  );
});

test('a killed node costs nothing, also as a contact point, and with two down a copy can lower its consistency', async () => {
  await expectUnharmed('killed', () => cluster.nodes[0].kill());
  expect(await sluice('load', file, 'k.late')).toMatchObject({ rows: model.rows });

  await cluster.nodes[1].kill();
  expect(await sluice('copy', 'k.source', 'k.lone', '--consistency', 'ONE', '--verify')).toMatchObject({
    state: 'succeeded',
    verification: { compared: model.rows.written },
  });
});
