const { randomUUID } = require('node:crypto');
const { gzipSync } = require('node:zlib');
const { runSluice } = require('../support/cli');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { startDev } = require('../support/stack');

const db = useKeyspace();
let dev;
beforeAll(async () => void (dev = await startDev([], plainSettings)));
afterAll(() => dev.stop());

async function call(method, path, body) {
  const response = await dev.api(path, { method, body: body?.constructor === Object ? JSON.stringify(body) : body });
  return { status: response.status, ...(response.status !== 204 && (await response.json())) };
}

test('blocks may come in any order and twice, and a load that lacks any is refused', async () => {
  const table = await db.table('id int PRIMARY KEY, n int');
  const [upload, blocks] = [`uploads/${randomUUID()}`, ['id,n\n1,1\n2', ',x\n3,y\n', '4,99999999999\n']];
  const request = { keyspace: db.keyspace, table, name: 'a/../b.csv', blocks: 3, size: blocks.join('').length };
  const put = (index) => call('PUT', `${upload}/blocks/${index}`, blocks[index]);
  for (const index of [2, 0, 0]) expect(await put(index)).toEqual({ status: 204 });
  expect(await call('POST', `${upload}/load`, request)).toMatchObject({
    status: 409,
    detail: expect.stringMatching(/not arrived/),
  });
  await put(1);
  expect(await call('POST', `${upload}/load`, { ...request, blocks: 2 })).toMatchObject({
    status: 409,
    detail: expect.stringMatching(/hold 17 bytes/),
  });

  for (const index of range(3)) await put(index);
  const { id } = await call('POST', `${upload}/load`, request);
  expect(await dev.ended(id)).toMatchObject({
    source: 'a/../b.csv',
    rows: counts({ read: 4, written: 1, rejected: 3 }),
  });
  expect(await call('POST', `${upload}/load`, request)).toMatchObject({ status: 202, id, state: 'partial' });
  expect([await db.rows(table), await dev.blobNames('staging', id)]).toEqual([[{ id: 1, n: 1 }], []]);
  expect(await call('GET', `jobs/${id}/errors/summary`)).toMatchObject({
    counted: 3,
    complete: true,
    groups: [
      {
        column: 'n',
        reason: 'not a number',
        count: 2,
        samples: [
          { line: 3, value: 'x' },
          { line: 4, value: 'y' },
        ],
      },
      { column: 'n', count: 1 },
    ],
  });
});

test.each([
  ['short/blocks/0', 'x', /cannot name an upload/],
  [`${'a'.repeat(16)}/blocks/-1`, 'x', /not a block's number/],
  [`${'a'.repeat(16)}/blocks/0`, '', /block is empty/],
])('a bad block at %s is refused', async (path, body, detail) => {
  expect(await call('PUT', `uploads/${path}`, body)).toMatchObject({
    status: 400,
    detail: expect.stringMatching(detail),
  });
});

test('a preview reads the first megabyte of a file, gzipped or not, and writes nothing', async () => {
  const table = await db.table('id int PRIMARY KEY, token_text text, price decimal');
  const content = csv(
    'id,token_text,price',
    range(80_000).map((id) => `${id},${randomUUID()},${id === 1 ? 'x' : '"1,50"'}`),
  );
  for (const file of [Buffer.from(content), gzipSync(content)]) {
    const preview = await call('POST', `tables/${db.keyspace}/${table}/preview`, file.subarray(0, 2 ** 20));
    expect(preview).toMatchObject({ error: null, whole: false, rejected: 1, problems: [{ samples: [{ line: 3 }] }] });
    expect(preview.rows[1]).toMatchObject({ line: 4, cells: { id: 2, price: '1.50' } });
  }
  expect(await call('POST', `tables/${db.keyspace}/${table}/preview`, '%PDF-1.7')).toMatchObject({
    status: 200,
    error: expect.stringMatching(/PDF/),
  });
  expect(await db.rows(table)).toEqual([]);
});

test('filtered pages of jobs miss none and repeat none', async () => {
  const [table, other] = [await db.table('id int PRIMARY KEY'), await db.table('id int PRIMARY KEY')];
  const ids = [];
  for (const at of range(7)) {
    const { id } = await dev.ended(
      await dev.drop(`${db.keyspace}/${at === 3 ? other : table}/${at}.csv`, `id\n${at % 3 === 1 ? 'x' : at}\n`),
    );
    ids.unshift(id);
  }
  const found = [];
  for (let page = ''; page !== null;) {
    const answer = await call('GET', `jobs?limit=2&state=succeeded,partial&table=${db.keyspace}.${table}&page=${page}`);
    found.push(...answer.jobs.map(({ id }) => id));
    page = answer.nextPage;
  }
  expect(found).toEqual([ids[0], ids[1], ids[4], ids[6]]);
  expect((await call('GET', 'jobs?state=done')).status).toBe(400);
});

test('sluice infer proposes what the service does, and its table takes the file', async () => {
  const content = csv('Book ID,Price ($),Published', ['b1,1.50,1887-11-01', 'b2,NULL,1890-02-01']);
  const { status, ...proposal } = await call('POST', 'infer', content);
  expect([status, JSON.parse((await runSluice(['infer', '-', '--json'], {}, content)).stdout)]).toEqual([
    200,
    proposal,
  ]);

  const name = `${db.keyspace}.inferred`;
  const { code, stdout, stderr } = await runSluice(
    ['infer', '-', name, '--create', '--types', '{"price":"double"}'],
    plainSettings,
    content,
  );
  expect([code, stdout]).toEqual([
    0,
    expect.stringContaining('"book_id" text,\n  "price" double,\n  "published" date,'),
  ]);
  const flags = [...stderr.matchAll(/(--[\w-]+) '(.*?)'/g)].flatMap((match) => match.slice(1));
  expect((await runSluice(['load', '-', name, ...flags], plainSettings, content)).code).toBe(0);
  expect(await db.rows('inferred')).toEqual([
    { book_id: 'b1', price: 1.5, published: '1887-11-01' },
    { book_id: 'b2', price: null, published: '1890-02-01' },
  ]);
  expect((await runSluice(['infer', '-', '--create'], {}, content)).code).toBe(2);
});
