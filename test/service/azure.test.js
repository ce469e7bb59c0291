// Ways in which the real host and Event Grid are known to be less kind than they might be.
const { request } = require('node:http');
const { text } = require('node:stream/consumers');
const { QueueServiceClient } = require('@azure/storage-queue');
const { plainSettings, useKeyspace } = require('../support/database');
const { eventually, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');

const NEVER = '0 0 0 29 2 *';

const db = useKeyspace();
let dev;
beforeAll(async () => {
  dev = await startDev([], { ...plainSettings, SLUICE_SCHEDULE_TICK: NEVER, SLUICE_SWEEP_TICK: '* * * * * *' });
});
afterAll(() => dev.stop());

const queueOf = ({ storage }, name) => QueueServiceClient.fromConnectionString(storage).getQueueClient(name);
const jobFor = (name) =>
  eventually(
    async () => (await (await dev.api('jobs')).json()).jobs.find(({ source }) => source === `ingest/${name}`),
    { timeoutMs: 30_000 },
  );
const eventFor = (name, api) =>
  JSON.stringify({
    eventType: 'Microsoft.Storage.BlobCreated',
    subject: `/blobServices/default/containers/ingest/blobs/${name}`,
    data: { api, eTag: '0x1' },
  });

test('an event is read as plain text too, and whatever operation it names, unless that only opens a file', async () => {
  const queue = queueOf(dev, 'ingest-events');
  await queue.sendMessage(eventFor('k/t/opened.csv', 'CreateFile'));
  await queue.sendMessage(eventFor('k/t/plain.csv', 'PutBlob'));
  await queue.sendMessage(Buffer.from(eventFor('k/t/fetched.csv', 'PutBlobFromUrl')).toString('base64'));
  await Promise.all(['k/t/plain.csv', 'k/t/fetched.csv'].map(jobFor));
  expect(await (await dev.api('jobs')).text()).not.toContain('opened.csv');
});

test('a file that was dropped while the app was broken raises an alert, and is loaded once it is corrected', async () => {
  const table = await db.table('id int PRIMARY KEY');
  const settings = { ...plainSettings, SLUICE_SWEEP_TICK: '* * * * * *' };
  const data = scratchFolder();
  let other = await startDev(['--data', data], settings);
  await eventually(async () => (await other.blobNames('control', 'sweep')).length > 0).finally(other.stop);

  other = await startDev(['--data', data], { ...settings, SLUICE_TUNING: 'misspelt=1' });
  const id = await other.drop(`${db.keyspace}/${table}/file.csv`, 'id\n1\n');
  await eventually(() => other.log.includes('blobCreated failed'));
  await queueOf(other, 'ingest-events').clearMessages();
  await queueOf(other, 'ingest-events-poison').sendMessage('anything');
  await eventually(() => other.log.includes('{"event":"poison"}')).finally(other.stop);

  other = await startDev(['--data', data], settings);
  expect((await other.ended(id).finally(other.stop)).state).toBe('succeeded');
  expect(await db.rows(table)).toEqual([{ id: 1 }]);
});

test('a body without Content-Length is a 411, and no part of its request is obeyed', async () => {
  const table = await db.table('id int PRIMARY KEY');
  await db.insert(table, 'id', '1');
  const chunked = (method, path, body) =>
    new Promise((resolve, reject) => {
      const headers = {
        'x-functions-key': dev.key,
        'content-type': 'application/json',
        'transfer-encoding': 'chunked',
      };
      request(`${dev.url}/api/${path}`, { method, headers }, (response) => resolve(text(response).then(JSON.parse)))
        .on('error', reject)
        .end(body);
    });
  const rows = `tables/${db.keyspace}/${table}/rows`;

  for (const call of [
    ['DELETE', `${rows}?where.id=1`, '{"id":2}'],
    ['POST', rows, '{"id":3}'],
    ['POST', 'jobs', '{}'],
    ['POST', 'infer', 'id\n1\n'],
    ['PUT', 'uploads/0123456789abcdef/blocks/0', 'id\n1\n'],
  ])
    expect(await chunked(...call)).toMatchObject({ status: 411, detail: expect.stringContaining('Content-Length') });

  expect(await db.rows(table)).toEqual([{ id: 1 }]);
  expect((await chunked('POST', 'jobs/none/cancel')).status).toBe(404);
});

test('a schedule runs on time between the ticks of its timer', async () => {
  const job = { kind: 'aggregate', from: { keyspace: db.keyspace, table: await db.table('id int PRIMARY KEY') } };
  await dev.api('schedules/often', { method: 'PUT', body: JSON.stringify({ cron: '1-59/4 * * * * *', job }) });
  const runs = await eventually(async () => {
    const { jobs } = await (await dev.api('schedules/often')).json();
    return jobs.length >= 3 && jobs;
  });
  await dev.api('schedules/often', { method: 'DELETE' });
  for (const { id, dueAt } of runs) {
    const late = Date.parse((await dev.job(id)).createdAt) - Date.parse(dueAt);
    expect([late >= 0, late < 10_000]).toEqual([true, true]);
  }
});
