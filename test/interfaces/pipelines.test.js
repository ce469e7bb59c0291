const { once } = require('node:events');
const { createServer } = require('node:http');
const { text } = require('node:stream/consumers');
const { Webhook } = require('standardwebhooks');
const { plainSettings, useKeyspace } = require('../support/database');
const { csv, eventually, range } = require('../support/helpers');
const { startDev } = require('../support/stack');

const SECRET = `whsec_${Buffer.from('a secret of some length!').toString('base64')}`;
const db = useKeyspace();
const receiver = { events: [], answer: (response) => response.end() };
const server = createServer(async (request, response) => {
  receiver.events.push(new Webhook(SECRET).verify(await text(request), request.headers));
  receiver.answer(response);
});
let dev, table;
beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const SLUICE_WEBHOOK_URL = `http://127.0.0.1:${server.address().port}/hook?sig=hidden`;
  dev = await startDev([], { ...plainSettings, SLUICE_WEBHOOK_URL, SLUICE_WEBHOOK_SECRET: SECRET });
});
afterAll(async () => {
  await dev.stop();
  server.close().closeAllConnections();
});
beforeEach(async () => (table = await db.table('id int PRIMARY KEY, v text')));

const drop = (name, ...rest) => dev.drop(`${db.keyspace}/${table}/${name}`, ...rest);
const wait = (seconds) => ({ headers: { prefer: `wait=${seconds}` } });
const send = (query, body, init) =>
  dev.api(`tables/${db.keyspace}/${table}/rows?${query}`, { method: 'POST', body: Buffer.from(body), ...init });
const eventsOf = (id) => receiver.events.filter(({ subject }) => subject === id);

test('a pipeline finds and awaits the job of its latest upload, with its tags', async () => {
  const find = async () =>
    (await (await dev.api(`jobs?source=ingest/${db.keyspace}/${table}/a.csv`, wait(60))).json()).jobs;
  await drop('a.csv.old', 'id\n9\n');
  await drop('a.csv', 'id\n1\n', { source: 'adf', pipelineRunId: 'abc', date: 'today', ttl: '100' });
  const [first] = await find();
  expect(first).toMatchObject({ state: 'succeeded', options: { ttl: 100 } });
  expect(Object.values(first.tags).sort()).toEqual(['abc', 'adf', 'today']);
  const second = await drop('a.csv', 'id\n1\n2\n');
  expect(await find()).toMatchObject([{ id: second, state: 'succeeded' }, { id: first.id }]);
});

test('the status URL answers 202 until the end, while the plain Location goes on answering 200', async () => {
  const answer = await send(`follow=true&maxRowsPerSecond=1000&code=${dev.key}`, csv('id', range(2000)));
  const [{ id }, location] = [await answer.json(), answer.headers.get('location')];
  expect([answer.status, answer.headers.get('retry-after'), location]).toEqual([
    202,
    '10',
    `${dev.url}/api/jobs/${id}/status?code=${dev.key}`,
  ]);
  expect([(await fetch(location)).status, (await dev.api(`jobs/${id}`)).status]).toEqual([202, 200]);
  const ended = await fetch(location, wait(60));
  expect([ended.status, (await ended.json()).rows.written]).toEqual([200, 2000]);
});

test('only a job that succeeded has a status of 200', async () => {
  const [partial, failed] = [await drop('a.csv', 'id\n1\nx\n'), await drop('b.csv', 'idd\n1\n')];
  const { id: cancelled } = await (await send('maxRowsPerSecond=10', csv('id', range(2000)))).json();
  await dev.api(`jobs/${cancelled}/cancel`, { method: 'POST' });
  for (const [id, status, code] of [
    [partial, 422, 'partial'],
    [failed, 422, 'failed'],
    [cancelled, 409, 'cancelled'],
  ]) {
    await dev.ended(id);
    expect(await (await dev.api(`jobs/${id}/status`)).json()).toMatchObject({ status, error: { code }, job: { id } });
    await eventually(() => eventsOf(id).some(({ type }) => type === `sluice.job.${code}`));
  }
});

test('a large body that is waited for is a 200 only if its rows are stored', async () => {
  expect((await send('', csv('id', range(2000)), wait(60))).status).toBe(200);
  const bad = await send('', csv('id', [...range(2000), 'x']), wait(60));
  expect(await bad.json()).toMatchObject({ status: 422, errors: [{ line: 2002 }] });
});

test('a form with one file is a body like any other', async () => {
  const form = new FormData();
  form.append('file', new Blob(['id\n1\n']), 'a.csv');
  await send('', '', { body: form });
  expect(await db.rows(table, 'id')).toEqual([{ id: 1 }]);
});

test('an event has counts and tags, and nothing of the rows, also for a job that never ran', async () => {
  const [id, misplaced] = [await drop('a.csv', 'id\nprivate\n', { run: '7' }), await dev.drop('stray.csv', 'id\n')];
  const [event] = await eventually(() => eventsOf(id).length > 0 && eventsOf(id));
  expect(event).toMatchObject({
    specversion: '1.0',
    data: { state: 'failed', rows: { rejected: 1 }, tags: { run: '7' } },
  });
  expect(JSON.stringify(event)).not.toContain('private');
  await eventually(() => eventsOf(misplaced).length > 0);
});

test('a receiver that hangs delays no job, and gets its events again after a restart', async () => {
  receiver.answer = () => {};
  const ids = await Promise.all(range(10).map((id) => drop(`${id}.csv`, `id\n${id}\n`)));
  for (const id of ids) await dev.ended(id);
  await eventually(() => ids.every((id) => eventsOf(id).length > 0));

  receiver.events = [];
  receiver.answer = (response) => response.end();
  await dev.killHost();

  await eventually(async () => (await dev.blobNames('control', 'events/')).length === 0);
  expect(ids.filter((id) => eventsOf(id).length === 0)).toEqual([]);
  expect(dev.log).not.toMatch(/sig=hidden|whsec/);
});

test('a table can be made with a descending order, which cannot then be changed', async () => {
  const put = (more) =>
    dev.api(`tables/${db.keyspace}/series`, {
      method: 'PUT',
      body: JSON.stringify({ columns: { p: 'int', at: 'int' }, partitionKey: ['p'], ...more }),
    });
  expect(await (await put({ clusteringKey: ['at DESC'] })).json()).toMatchObject({
    clusteringKey: ['at'],
    clusteringOrder: { at: 'desc' },
  });
  for (const at of [1, 2]) await db.insert('series', 'p, at', [0, at]);
  expect(await db.run(`SELECT at FROM ${db.keyspace}.series`)).toMatchObject([{ at: 2 }, { at: 1 }]);
  expect((await put({ clusteringKey: ['at'], clusteringOrder: { at: 'desc' } })).status).toBe(200);
  expect((await put({ clusteringKey: ['at ASC'] })).status).toBe(409);
});

test.each([
  ['state=running', 200, /jobs/],
  ['state=done', 400, /cannot be \\"done\\"/],
  ['table=orders', 400, /keyspace\.table/],
])('GET /jobs?%s', async (query, status, words) => {
  const answer = await dev.api(`jobs?${query}`);
  expect([answer.status, await answer.text()]).toEqual([status, expect.stringMatching(words)]);
});
