const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { gunzipSync } = require('node:zlib');
const { startCassandra } = require('../../dist/local/stack/cassandra');
const { runSluice } = require('../support/cli');
const { useCosmos } = require('../support/cosmos');
const { clientFor, plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, eventually, range, scratchFolder, sleep } = require('../support/helpers');
const { useLoader } = require('../support/loader');
const { startDev } = require('../support/stack');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const at = (table, connection) => ({ keyspace: db.keyspace, table, connection });
const ROWS = 3000;

let second, dev, settings;
beforeAll(async () => {
  await load(
    await db.table('id int PRIMARY KEY, v text', 'source'),
    csv(
      'id,v',
      range(ROWS).map((id) => `${id},value ${id}`),
    ),
  );
  // Its tokens are not those of the first, so reading it shows that scans do not rely on them.
  const node = { settings: { partitioner: 'org.apache.cassandra.dht.ByteOrderedPartitioner' } };
  second = await startCassandra({ folder: scratchFolder(), throwaway: true, say() {}, node });
  settings = { ...plainSettings, CASSANDRA_SECOND_HOST: second.host, CASSANDRA_SECOND_PORT: String(second.port) };
  dev = await startDev([], { ...settings, SLUICE_TUNING: 'leaseMs=2000,heartbeatMs=250,maxLanes=4' });
});
afterAll(() => Promise.all([dev.stop(), second.stop()]));

async function send(method, path, body) {
  const response = await dev.api(path, { method, body: body && JSON.stringify(body) });
  return { ...(response.status === 204 ? {} : await response.json()), status: response.status };
}

test('a copy to a second server carries on after the host is killed while it reads and while it writes', async () => {
  const options = { createTable: true, verify: true, maxRowsPerSecond: 1000 };
  const { id, status } = await send('POST', 'jobs', {
    kind: 'copy',
    from: at('source'),
    to: at('copy', 'second'),
    options,
  });
  expect(status).toBe(202);
  await dev.until(id, ({ state }) => state !== 'queued', { everyMs: 5 });
  await dev.killHost();
  await dev.until(id, ({ rows }) => rows.written > 0);
  await dev.killHost();

  expect(await dev.ended(id)).toMatchObject({
    state: 'succeeded',
    rows: counts({ read: ROWS, written: ROWS }),
    verification: { compared: ROWS },
  });
  const client = clientFor(second);
  const { rows } = await client.execute(`SELECT JSON * FROM ${db.keyspace}.copy`).finally(() => client.shutdown());
  expect(rows.map((row) => row['[json]']).sort()).toEqual(await db.dump('source'));
  expect(await dev.blobNames('staging')).toEqual([]);
});

test('a server with another partitioner is read whole', async () => {
  const copy = async (from, to) =>
    dev.ended((await send('POST', 'jobs', { kind: 'copy', from, to, options: { createTable: true } })).id);
  await copy(at('source'), at('there', 'second'));
  expect((await copy(at('there', 'second'), at('back'))).rows).toEqual(counts({ read: ROWS, written: ROWS }));
  expect(await db.dump('back')).toEqual(await db.dump('source'));
});

test('an export goes to a blob, and a blob is verified against its table', async () => {
  const job = await dev.ended(
    (await send('POST', 'jobs', { kind: 'export', from: at('source'), to: { blob: 'daily/source.csv.gz' } })).id,
  );
  const file = await dev.container('exports').getBlobClient('daily/source.csv.gz').downloadToBuffer();
  expect(String(gunzipSync(file)).split('\r\n')).toHaveLength(ROWS + 2);
  expect(Buffer.from(await (await dev.api(`jobs/${job.id}/export`)).arrayBuffer()).equals(file)).toBe(true);

  await dev.drop('_checks/source.csv.gz', file);
  const verify = await send('POST', 'jobs', {
    kind: 'verify',
    from: { blob: '_checks/source.csv.gz' },
    to: at('source'),
  });
  expect(await dev.ended(verify.id)).toMatchObject({ state: 'succeeded', verification: { compared: ROWS } });
});

test.each([
  [{ kind: 'copy', from: at('source'), to: at('x', 'secnod') }, 400, /Did you mean "second"/],
  [{ kind: 'copy', from: at('source'), to: { ...at('x'), host: '127.0.0.1' } }, 400, /Unknown option "host" in to/],
  [{ kind: 'copy', from: at('source'), to: at('x'), options: { miror: true } }, 400, /Did you mean "mirror"/],
  [{ kind: 'copy', from: at('sourc'), to: at('x') }, 404, /Did you mean "source"/],
  [{ kind: 'export', from: at('source'), to: { blob: '../jobs/x' } }, 400, /no \. or \.\./],
  [{ kind: 'aggregate', from: at('source'), options: { sum: ['v'] } }, 400, /"v" is text/],
  [{ kind: 'move' }, 400, /kind/],
])('a bad job is refused, also as a schedule (case %#)', async (job, status, detail) => {
  const refusal = { status, detail: expect.stringMatching(detail) };
  expect(await send('POST', 'jobs', job)).toMatchObject(refusal);
  expect((await send('PUT', 'schedules/bad', { cron: '0 0 * * *', job })).status).toBe(status);
});

test('a schedule fires on time, once for each due time, across a restart', async () => {
  const job = { kind: 'aggregate', from: at('source'), options: { where: { id: 1 } } };
  const saved = await send('PUT', 'schedules/often', { cron: '*/3 * * * * *', timeZone: 'Asia/Tokyo', job });
  expect(saved).toMatchObject({ status: 201, lastRun: null, jobs: [] });
  const runs = async (count) =>
    eventually(
      async () =>
        (await send('GET', 'schedules/often').catch(() => ({}))).jobs?.filter(({ state }) => state === 'succeeded')
          .length >= count,
    );
  await runs(1);
  await dev.killHost();
  await runs(4);

  const { jobs, lastRun, nextRun } = await send('POST', 'schedules/often/pause');
  const dueTimes = jobs.map(({ dueAt }) => dueAt);
  expect([dueTimes[0], dueTimes.at(-1), nextRun]).toEqual([lastRun, saved.nextRun, null]);
  expect(new Set(dueTimes).size).toBe(jobs.length);
  for (const { id, dueAt } of jobs) {
    expect(Date.parse(dueAt) % 3000).toBe(0);
    expect((await dev.ended(id)).createdAt >= dueAt).toBe(true);
  }
  await sleep(3500);
  expect((await send('GET', 'schedules')).schedules).toMatchObject([{ name: 'often', lastRun }]);
  expect((await dev.ended((await send('POST', 'schedules/often/run')).id)).result).toEqual({ rows: 1 });
  expect([(await send('DELETE', 'schedules/often')).status, (await send('GET', 'schedules/often')).status]).toEqual([
    204, 404,
  ]);
});

test('the command line copies to Cosmos and back, verifies, counts and exports', async () => {
  const { env } = await cosmos({ ru: 4000 });
  const named = Object.fromEntries(
    Object.entries(env).map(([name, value]) => [name.replace('CASSANDRA_', 'CASSANDRA_COSMOS_'), value]),
  );
  const sluice = (...args) => runSluice(args, { ...settings, ...named });
  const [source, there, back] = [`${db.keyspace}.source`, `cosmos:${db.keyspace}.there`, `second:${db.keyspace}.back`];
  const file = join(scratchFolder(), 'back.jsonl');

  expect((await sluice('copy', source, there, '--create-table', '--where', 'id.lt=500')).stderr).toMatch(
    /succeeded: 500 read = 500 written[^]*took .*, [\d,]+ RU/,
  );
  expect((await sluice('copy', there, back, '--create-table', '{"defaultTtl": 900}', '--no-preserve-ttl')).code).toBe(
    0,
  );
  expect(JSON.parse((await sluice('count', back, '--json')).stdout).rows.read).toBe(500);
  expect((await sluice('count', there)).stdout).toBe('500\n');
  expect(await sluice('verify', source, back)).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/2,500 missing[^]*Row \{"id":\d+\}: the row is missing/),
  });
  expect((await sluice('export', back, file)).code).toBe(0);
  expect(readFileSync(file, 'utf8')).toContain('{"id":7,"v":"value 7"}\n');
  expect((await sluice('verify', file, there)).code).toBe(0);
});
