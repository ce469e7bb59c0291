const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { QueueServiceClient } = require('@azure/storage-queue');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, eventually, jsonLines, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const data = scratchFolder();
let dev;
beforeAll(async () => (dev = await startDev(['--data', data], plainSettings)));
afterAll(() => dev.stop());

const load = async (name, content, metadata) => dev.ended(await dev.drop(`${db.keyspace}/${name}`, content, metadata));
const blobText = async (name) => String(await dev.container('jobs').getBlobClient(name).downloadToBuffer());
const listed = async (query = '') => (await dev.api(`jobs${query}`)).json();
const send = (queue, message) =>
  QueueServiceClient.fromConnectionString(dev.storage)
    .getQueueClient(queue)
    .sendMessage(Buffer.from(typeof message === 'string' ? message : JSON.stringify(message)).toString('base64'));
const eventFor = (name, eTag) => ({
  eventType: 'Microsoft.Storage.BlobCreated',
  subject: `/blobServices/default/containers/ingest/blobs/${name}`,
  data: { api: 'PutBlob', eTag },
});

test('a dropped file lands in its table, and its results in storage and on the API', async () => {
  const table = await db.table('id int PRIMARY KEY, v text');
  const job = await load(`${table}/2024/may ü#1.csv`, 'id,v\n1,z\n1,a\nx,b\n');

  expect(job).toMatchObject({
    kind: 'load',
    state: 'partial',
    keyspace: db.keyspace,
    table,
    source: `ingest/${db.keyspace}/${table}/2024/may ü#1.csv`,
    rows: counts({ read: 3, written: 1, superseded: 1, rejected: 1 }),
    progress: 1,
    error: null,
  });
  expect(await db.rows(table)).toEqual([{ id: 1, v: 'a' }]);
  expect(JSON.parse(await blobText(`${job.id}/job.json`))).toEqual({ version: 1, ...job });
  expect(await blobText(`${job.id}/rejected.csv`)).toBe('id,v\nx,b\n');
  expect(await (await dev.api(`jobs/${job.id}/rejected`)).text()).toBe('id,v\nx,b\n');
  expect(jsonLines(await (await dev.api(`jobs/${job.id}/errors`)).text())).toEqual([
    { line: 4, column: 'id', value: 'x', reason: 'not a number' },
  ]);
  expect(await dev.blobNames('staging')).toEqual([]);
});

(process.env.CORPUS_DIR ? test : test.skip)("Microsoft's order details add up exactly", async () => {
  const table = await db.table(
    'orderid int, customerid int, orderdate date, ordervalue decimal, PRIMARY KEY ((customerid), orderdate, orderid)',
  );
  await dev.drop(
    `${db.keyspace}/${table}/_options.json`,
    JSON.stringify({ fields: ['customerid', 'orderdate', 'orderid', 'ordervalue'] }),
  );
  const job = await load(
    `${table}/orderdetails.dat`,
    readFileSync(join(process.env.CORPUS_DIR, 'microsoft-dp060/orderdetails.dat')),
  );

  expect(job.rows).toEqual(counts({ read: 31_465, written: 31_465 }));
  const [{ rows, total }] = await db.run(
    `SELECT count(*) AS rows, sum(ordervalue) AS total FROM ${db.keyspace}.${table}`,
  );
  expect([String(rows), String(total)]).toEqual(['31465', '123216786.1159']);
});

test('200,000 lines over 5,000 keys end at their last lines, with no row in the Durable history', async () => {
  const table = await db.table(DEFINITION);
  const model = workload({ lines: 200_000, keys: 5000, badEvery: 10_000 });
  expect(model.file.length).toBeGreaterThan(4 * 1024 * 1024);

  const job = await load(`${table}/big.csv`, model.file);

  expect(job.rows).toEqual(model.rows);
  expect(await storedRows(db, table)).toEqual(model.table);
  const history = readFileSync(join(data, 'host/journal', `${job.id}-1.jsonl`), 'utf8');
  expect(history.match(/"Name":"stage"/g)).toHaveLength(2);
  expect(history).toContain('"Name":"write"');
  expect(history).not.toContain('quoted');
});

test('the nearest options file wins option by option, and metadata wins over all', async () => {
  const table = await db.table('id int PRIMARY KEY, a text, b text');
  await dev.drop(
    `${db.keyspace}/${table}/_options.json`,
    '\ufeff{"fields": ["id", "b", "a"], "ttl": 100, "dryRun": true}',
  );
  await dev.drop(`${db.keyspace}/${table}/in/_options.json`, '{"version": 1, "ttl": 5000}');
  await load(`${table}/in/file.csv`, '1,x,y\n', { dryRun: 'false' });
  const [row] = await db.rows(table, 'a, ttl(a) AS left');
  expect(row.a).toBe('y');
  expect(row.left).toBeGreaterThan(4000);

  expect((await load(`${table}/in/typo.csv`, '1,x,y\n', { tll: '5' })).error).toMatch(
    /"tll" in the blob's metadata.*"ttl"/,
  );
});

test('a repeated event and ignored names start nothing, and a new version gets its own job', async () => {
  const table = await db.table('id int PRIMARY KEY, v text');
  const name = `${db.keyspace}/${table}/file.csv`;
  const first = await load(`${table}/file.csv`, 'id,v\n1,a\n');
  await db.truncate(table);

  await send('ingest-events', [eventFor(name, `"${first.origin.etag}"`), eventFor(name, first.origin.etag)]);
  for (const ignored of ['_draft.csv', '.hidden', '_temp/file.csv'])
    await dev.drop(`${db.keyspace}/${table}/${ignored}`, 'id\n9\n');
  const second = await load(`${table}/file.csv`, 'id,v\n2,b\n');

  expect((await listed()).jobs.filter((job) => job.table === table)).toEqual([second, first]);
  expect(await db.rows(table)).toEqual([{ id: 2, v: 'b' }]);
  const page = await listed('?limit=1');
  expect((await listed(`?limit=1&page=${page.nextPage}`)).jobs).toEqual([first]);
});

test('a misplaced file, an overtaken event and poison messages become failed jobs that say why', async () => {
  expect((await load('loose.csv', 'id\n1\n')).error).toMatch(/ingest\/<keyspace>\/<table>/);
  await send('ingest-events', eventFor('k/t/gone.csv', '0x1'));
  await send('ingest-events', 'not an event');
  await send('ingest-events-poison', eventFor('k/t/unlucky.csv', '0x2'));

  for (const reason of [
    /gone.csv was overwritten or removed/,
    /not a BlobCreated event.*"not an event"/,
    /went to the poison queue/,
  ]) {
    const job = await eventually(async () => (await listed()).jobs.find(({ error }) => reason.test(error)));
    expect(job.state).toBe('failed');
  }
  await eventually(() => dev.log.match(/"event":"poison"/g)?.length === 2);
});

test('each job event is one line of JSON in the log, without row data', async () => {
  const table = await db.table('id int PRIMARY KEY, v text');
  const { id } = await load(`${table}/file.csv`, 'id,v\n1,private\nprivate,x\n');
  const failed = await load(`${table}/bad.csv`, 'id\nprivate\n');
  await eventually(() => new RegExp(`"event":"failed".*${failed.id}.*\n`).test(dev.log));
  const lines = jsonLines(dev.log.match(/\{"event".*\n/g).join(''));

  const own = lines.filter(({ jobId }) => jobId === id);
  expect(own.map(({ event }) => event)).toEqual(['queued', 'checking', 'writing', 'usage', 'partial']);
  expect(own.slice(3)).toMatchObject([
    { table: `${db.keyspace}.${table}`, rows: 1, throttled: 0 },
    { rows: { written: 1, rejected: 1 } },
  ]);
  expect(dev.log).not.toContain('private');
});

test('routes need the key, and errors are problems', async () => {
  expect((await fetch(`${dev.url}/api/jobs`)).status).toBe(401);
  expect(await (await fetch(`${dev.url}/api/health?code=${dev.key}`)).json()).toMatchObject({
    status: 'ok',
    flavor: 'apache',
  });
  for (const [path, status] of [
    ['jobs/nope', 404],
    ['jobs/..%2Fcontrol/errors', 404],
    ['jobs?limit=0', 400],
  ]) {
    const response = await dev.api(path);
    expect(response.headers.get('content-type')).toBe('application/problem+json');
    expect(await response.json()).toMatchObject({ status, detail: expect.any(String) });
  }
});

test('the blob trigger loads a file too', async () => {
  const other = await startDev([], { ...plainSettings, SLUICE_TRIGGER: 'blob' });
  const table = await db.table('id int PRIMARY KEY');
  const job = await other.ended(await other.drop(`${db.keyspace}/${table}/2024`, 'id\n1\n')).finally(other.stop);
  expect(job.state).toBe('succeeded');
  expect(await db.rows(table)).toEqual([{ id: 1 }]);
});
