const { randomUUID } = require('node:crypto');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { runSluice } = require('../support/cli');
const { plainSettings, useKeyspace } = require('../support/database');
const { folderWith, parquetOf, workbookOf, zipOf } = require('../support/formats');
const { counts, range } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const SLUICE_TUNING = 'chunkBytes=30000,chunksPerWave=3,laneBytes=40000,sliceMs=1500,heartbeatMs=250,leaseMs=2000';
let dev;
beforeAll(async () => void (dev = await startDev([], { ...plainSettings, SLUICE_TUNING, LOCAL_HOST_TRACE: '1' })));
afterAll(() => dev.stop());

const ORDERS = 'id bigint PRIMARY KEY, status text, total double';
const FILES = {
  'status=paid/part-0.parquet': parquetOf({ id: ['INT64', [1n, 2n]], total: ['DOUBLE', [1.5, null]] }),
  'status=sent/part-0.parquet': parquetOf({ id: ['INT64', [3n]], total: ['DOUBLE', [3]] }),
  _SUCCESS: '',
};
const STORED = [
  { id: 1, status: 'paid', total: 1.5 },
  { id: 2, status: 'paid', total: null },
  { id: 3, status: 'sent', total: 3 },
];
async function post(path, body) {
  const response = await dev.api(path, {
    method: 'POST',
    body: body.constructor === Object ? JSON.stringify(body) : body,
  });
  return { status: response.status, ...(await response.json()) };
}

test('a small file takes two activities, or three if it waits for the table', async () => {
  const table = await db.table(ORDERS);
  const drop = (id) => dev.drop(`${db.keyspace}/${table}/status=paid/${id}.csv`, `id\n${id}\n`);
  await dev.ended(await drop(0));
  expect(dev.invocations().activities).toBe(2);
  for (const id of await Promise.all(range(10).map((id) => drop(id + 1)))) await dev.ended(id);
  expect(dev.invocations().activities).toBeLessThanOrEqual(2 + 3 * 10);
  expect((await db.rows(table)).map(({ status }) => status)).toEqual(Array(11).fill('paid'));
});

test('a job over many files ends exactly, though the host is killed while it checks and while it writes', async () => {
  const [table, model] = [await db.table(DEFINITION), workload({ lines: 6000, keys: 4000 })];
  const [header, ...lines] = model.file.trimEnd().split('\n');
  const folder = `${db.keyspace}/${table}`;
  await dev.drop(`${folder}/_options.json`, '{"marker": "_SUCCESS", "maxRowsPerSecond": 1500}');
  for (const part of range(Math.ceil(lines.length / 80)))
    await dev.drop(
      `${folder}/run/part-${part}.csv`,
      [header, ...lines.slice(part * 80, part * 80 + 80), ''].join('\n'),
    );
  const id = await dev.drop(`${folder}/run/_SUCCESS`, '');
  for (const reached of [({ state }) => state !== 'queued', ({ rows }) => rows.written > 0]) {
    await dev.until(id, reached, { everyMs: 5 });
    await dev.killHost();
  }
  expect((await dev.ended(id)).rows).toEqual(model.rows);
  expect(await storedRows(db, table)).toEqual(model.table);
});

test('POST /jobs loads a prefix or a blob, and says which is missing', async () => {
  const table = await db.table(ORDERS);
  for (const [name, content] of Object.entries(FILES)) await dev.drop(`_out/${name}`, content);
  const start = (from) => post('jobs', { kind: 'load', from, to: { keyspace: db.keyspace, table } });
  await dev.ended((await start({ blob: '_out/status=sent/part-0.parquet' })).id);
  expect(await db.rows(table)).toEqual([STORED[2]]);
  expect((await dev.ended((await start({ prefix: '_out' })).id)).source).toBe('ingest/_out/');
  expect(await db.rows(table)).toEqual(STORED);
  expect(await start({ blob: '_out' })).toMatchObject({ status: 404, detail: expect.stringMatching(/give prefix/) });
});

test('several files are previewed as a form, and uploaded as one job', async () => {
  const [table, form] = [await db.table(ORDERS), new FormData()];
  for (const [name, content] of Object.entries(FILES)) form.append('file', new Blob([content]), name);
  expect(await post(`tables/${db.keyspace}/${table}/preview`, form)).toMatchObject({
    whole: true,
    mapping: [{ column: 'id' }, { column: 'total' }, { column: 'status' }],
    rows: [{ line: 1 }, { line: 2 }, { file: 'status=sent/part-0.parquet', line: 1, cells: { status: 'sent' } }],
  });

  const [upload, body] = [`uploads/${randomUUID()}`, Buffer.concat(Object.values(FILES).map(Buffer.from))];
  await dev.api(`${upload}/blocks/0`, { method: 'PUT', body });
  const files = Object.entries(FILES).map(([name, { length }]) => ({ name, size: length }));
  await dev.ended(
    (await post(`${upload}/load`, { keyspace: db.keyspace, table, name: 'out', blocks: 1, size: body.length, files }))
      .id,
  );
  expect(await db.rows(table)).toEqual(STORED);
});

test.each([
  [
    'a workbook',
    workbookOf({
      Orders: [
        ['id', 'status'],
        [7, 'new'],
      ],
    }),
  ],
  ['a zip file', zipOf({ 'status=new/a.csv': 'id\n7\n' })],
  ['Parquet', parquetOf({ id: ['INT32', [7]], status: ['STRING', ['new']] })],
])('%s is previewed, proposed for, and loaded as a body', async (_, body) => {
  const table = await db.table(ORDERS);
  const path = `tables/${db.keyspace}/${table}`;
  expect((await post(`${path}/preview`, body)).rows).toMatchObject([{ cells: { id: '7', status: 'new' } }]);
  expect((await post('infer', body)).definition.columns).toEqual({ id: 'int', status: 'text' });
  const answer = await dev.api(`${path}/rows`, {
    method: 'POST',
    body,
    headers: { 'content-type': 'application/octet-stream' },
  });
  expect((await dev.ended((await answer.json()).id)).rows).toEqual(counts({ read: 1, written: 1 }));
});

test('infer, load and verify take the same folder on the command line', async () => {
  const [folder, table] = [folderWith(FILES), `${db.keyspace}.inferred`];
  const sluice = (...args) => runSluice(args, plainSettings);
  expect((await sluice('infer', folder, table, '--create')).stdout).toMatch(
    /id"? bigint[^]*total"? double[^]*status"? text/,
  );
  expect((await sluice('load', join(folder, '*/*.parquet'), table)).code).toBe(0);
  expect(await db.rows('inferred')).toEqual(STORED);
  expect((await sluice('verify', join(folder, 'status=paid'), table)).stderr).toMatch(
    /0 missing, 1 extra, 0 differing/,
  );
  expect(await sluice('load', folder)).toMatchObject({ code: 2, stderr: expect.stringMatching(/Name the table last/) });
});

test("results never replace one of a folder's files", async () => {
  const [folder, table] = [folderWith({ 'rejected.csv': 'id\nx\n1\n', 'a.csv': 'id\ny\n' }), await db.table(ORDERS)];
  await runSluice(['load', folder, `${db.keyspace}.${table}`, '--errors', folder], plainSettings);
  expect(readFileSync(join(folder, 'rejected.csv'), 'utf8')).toBe('id\nx\n1\n');
});
