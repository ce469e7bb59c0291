const { useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
let books;
beforeAll(async () => (books = await db.table('id int PRIMARY KEY, name text, price int', 'books')));
beforeEach(() => db.truncate(books));

test('header names match whatever their case, order or padding', async () => {
  await load(books, ' PRICE ,"Name",iD\n3,a,1\n');
  expect(await db.rows(books)).toEqual([{ id: 1, name: 'a', price: 3 }]);
});

test('fields, rename and columns choose what goes where', async () => {
  await db.insert(books, 'id, price', '1, 7');
  await load(books, '1,junk,a,x\n', {
    fields: ['key', 'extra', 'name', 'price'],
    rename: { key: 'id' },
    columns: ['name'],
  });
  expect(await db.rows(books)).toEqual([{ id: 1, name: 'a', price: 7 }]);
});

test('ttl and consistency reach the database', async () => {
  await load(books, 'id,name\n1,a\n', { ttl: 1000, consistency: 'All' });
  expect((await db.rows(books, 'ttl(name) AS left'))[0].left).toBeGreaterThan(900);
  expect(await load(books, 'id,name\n2,a\n', { consistency: 'THREE' })).toMatchObject({
    state: 'failed',
    error: expect.stringMatching(/consistency/),
    rows: { pending: 1 },
  });
});

test('the longest TTL that Cassandra allows is stored', async () => {
  await load(books, 'id,name\n1,a\n', { ttl: 630_720_000 });
  expect((await db.rows(books, 'ttl(name) AS left'))[0].left).toBeGreaterThan(630_719_000);
});

test("without ttl, the table's default applies", async () => {
  await db.run(`CREATE TABLE ${db.keyspace}.brief (id int PRIMARY KEY, v text) WITH default_time_to_live = 500`);
  await load('brief', 'id,v\n1,a\n');
  expect((await db.rows('brief', 'ttl(v) AS left'))[0].left).toBeGreaterThan(400);
});

test('dryRun checks everything, estimates the cost and writes nothing', async () => {
  const job = await load(books, csv('id,price', [...range(800).map((id) => `${id},1`), '1,x']), {
    dryRun: true,
    maxRu: 400,
  });
  expect(job).toMatchObject({
    state: 'partial',
    rows: counts({ read: 801, rejected: 1, pending: 800 }),
    estimate: { requestUnits: 4400, seconds: 11 },
  });
  expect(job.errors).toMatchObject([{ line: 802, column: 'price', value: 'x' }]);
  expect(await db.rows(books)).toEqual([]);
});

test.each([
  [undefined, 100, 'partial'],
  [undefined, 101, 'failed'],
  [0, 1, 'failed'],
  ['7%', 21, 'partial'],
  ['7%', 22, 'failed'],
])('maxRejected %s with %i bad lines at the end of 300 is %s', async (maxRejected, bad, state) => {
  const file = csv(
    'id,price',
    range(300).map((id) => `${id},${id < 300 - bad ? 1 : 'x'}`),
  );
  const job = await load(books, file, { maxRejected }, { tuning: { chunkBytes: 200, chunksPerWave: 3 } });
  expect(job.state).toBe(state);
  expect(job.errors).toHaveLength(bad);
  expect(await db.rows(books)).toHaveLength(state === 'failed' ? 0 : 300 - bad);
});

test.each([
  ['an unknown column', 'id,pirce\n1,2\n', {}, /no column "pirce"\. Did you mean "price"\?.*rename/],
  ['a missing key column', 'name,price\na,2\n', {}, /lacks the key column "id"/],
  ['a repeated header name', 'id,name,NAME\n1,a,b\n', {}, /repeats a name: "name" and "NAME"/],
  ['no header', '1,a,2\n2,b,3\n', {}, /no header.*set fields/],
  ['no header, and a cell that holds a column name', '1,a,2\n2,name,3\n', {}, /no header/],
  ['more fields than are named', '1,a\n', { fields: ['id'] }, /has 2 fields where 1/],
  ['a row above the header', '1,a,2\nid,name,price\n2,b,3\n', {}, /above it reads as a row/],
  ['a misspelt name in columns', 'id,name\n1,a\n', { columns: ['nmae'] }, /Did you mean "name"/],
  ['a chosen column that the file lacks', 'id,name\n1,a\n', { columns: ['price'] }, /no such field/],
  ['a rename to nowhere', 'id,title\n1,a\n', { rename: { title: 'nam' } }, /Did you mean "name"/],
  ['every line bad', 'id,price\n1,x\n2,y\n', {}, /Every line was rejected.*Line 2, column price: not a number/],
  ['a ttl beyond the database', 'id\n1\n', { ttl: 700_000_000 }, /at most 630720000/],
])('%s fails the job before any write', async (_, file, options, message) => {
  expect(await load(books, file, options)).toMatchObject({ state: 'failed', error: expect.stringMatching(message) });
  expect(await db.rows(books)).toEqual([]);
});

test('an unknown keyspace or table names the nearest, and some tables are closed', async () => {
  const errorOf = async (table, keyspace = db.keyspace) => (await load(table, 'id\n1\n', {}, { keyspace })).error;
  expect(await errorOf('boks')).toMatch(/no table "boks".*Did you mean "books"/);
  expect(await errorOf('books', `${db.keyspace}x`)).toContain(`Did you mean "${db.keyspace}"`);
  expect(await errorOf('roles', 'system_auth')).toMatch(/system keyspace/);
});

test.each(['', '\ufeff', '\r\n\r\n', 'id,name', 'id,name\r\n', '[]'])(
  'the file %j succeeds with no rows and a warning',
  async (file) => {
    expect(await load(books, file)).toMatchObject({
      state: 'succeeded',
      rows: counts({}),
      warnings: [expect.stringMatching(/no rows/)],
    });
  },
);
