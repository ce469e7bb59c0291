const { useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);

const mirror = true;
const numbered = (ids) =>
  csv(
    'id,n,note',
    ids.map((id) => `${id},${id},a`),
  );
const idsIn = async (table) => (await db.rows(table, 'id')).map(({ id }) => id).sort((a, b) => a - b);

async function tenRows() {
  const table = await db.table('id int PRIMARY KEY, n int, note text');
  await load(table, numbered(range(10)));
  return table;
}

test.each([
  [false, { written: 9 }],
  [true, { written: 1, skipped: 8 }],
])('the table becomes the file, with onlyChanges %s', async (onlyChanges, outcomes) => {
  const table = await tenRows();
  const job = await load(table, numbered([...range(8), 20]), { mirror, onlyChanges, verify: true });
  expect(job).toMatchObject({
    state: 'succeeded',
    rows: counts({ read: 11, deleted: 2, ...outcomes }),
    changes: { added: 1, changed: 0, removed: 2, unchanged: 8 },
  });
  expect(await idsIn(table)).toEqual([...range(8), 20]);
});

test('it deletes only within where and the constants in its key, and takes static cells with their partition', async () => {
  const table = await db.table('tenant int, p int, c int, s text STATIC, v text, PRIMARY KEY ((tenant, p), c)');
  await load(table, 'tenant,p,c,s\n1,1,1,kept\n1,1,2,kept\n1,2,1,gone\n1,3,1,outside\n2,2,1,other\n');
  await load(table, 'p,c,v\n1,1,x\n', { mirror, constants: { tenant: 1 }, where: { p: [1, 2] }, maxDeleted: 2 });
  expect((await db.rows(table, 's')).map(({ s }) => s)).toEqual(['kept', 'other', 'outside']);
});

test('a line with a bad value keeps its row, and other rows still go', async () => {
  const table = await tenRows();
  const job = await load(table, `${numbered(range(8))}8,eight,b\n`, { mirror });
  expect(job.rows).toEqual(counts({ read: 10, written: 8, deleted: 1, rejected: 1 }));
  expect(await idsIn(table)).toEqual(range(9));
  expect(await db.rows(table)).toContainEqual({ id: 8, n: 8, note: 'a' });
});

test.each([
  ['a bad key', 'eight,8,a\n9,9,a\n'],
  ['too many fields', '8,8,a,b\n9,9,a\n'],
  ['a quote that swallows a line', '8,"8,a\n9,9",a\n'],
])('a line with %s stops a mirror that would delete', async (_, lines) => {
  const table = await tenRows();
  const job = await load(table, numbered(range(8)) + lines, { mirror });
  expect(job).toMatchObject({
    state: 'failed',
    error: expect.stringMatching(/cannot tell which rows 1 of the rejected/),
  });
  expect(await idsIn(table)).toEqual(range(10));
});

test('a truncated snapshot is stopped before any write, unless maxDeleted allows it', async () => {
  const table = await tenRows();
  const file = numbered([0, 1, 2, 3, 99]);
  for (const maxDeleted of [undefined, 5, '59%']) {
    const job = await load(table, file, { mirror, maxDeleted });
    expect(job).toMatchObject({
      state: 'failed',
      changes: { removed: 6 },
      error: expect.stringMatching(/delete 6 of 10 rows.*maxDeleted/),
    });
  }
  expect(await idsIn(table)).toEqual(range(10));
  await load(table, file, { mirror, maxDeleted: '60%' });
  expect(await idsIn(table)).toEqual([0, 1, 2, 3, 99]);
});

test.each(['', 'id,n,note\n', '[]'])('the empty input %j needs force', async (content) => {
  const table = await tenRows();
  expect((await load(table, content, { mirror })).error).toMatch(/would empty.*Set force/);
  expect(await idsIn(table)).toEqual(range(10));
  expect((await load(table, content, { mirror, force: true })).rows).toEqual(counts({ read: 10, deleted: 10 }));
  expect(await idsIn(table)).toEqual([]);
});

test('a copy has no limit on deletes but the one that it is given', async () => {
  const [source, target] = [await db.table('id int PRIMARY KEY, n int, note text'), await tenRows()];
  await load(source, numbered([1]));
  const copy = (options) =>
    load.job({
      kind: 'copy',
      from: { keyspace: db.keyspace, table: source },
      to: { keyspace: db.keyspace, table: target },
      options,
    });
  expect((await copy({ mirror, maxDeleted: 8 })).error).toMatch(/delete 9 of 10/);
  await copy({ mirror });
  expect(await idsIn(target)).toEqual([1]);
});
