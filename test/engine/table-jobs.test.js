const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Database } = require('../../dist/shared/cassandra/database');
const { useCosmos } = require('../support/cosmos');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, range, scratchFolder } = require('../support/helpers');
const { loadContent, runJob } = require('../support/loader');
const { tableOfEveryType } = require('../support/spellings');

const db = useKeyspace();
const cosmos = useCosmos(db);
const plain = new Database(plainSettings);
afterAll(() => plain.close());

const at = (table) => ({ keyspace: db.keyspace, table });
const fill = (table, content, options) => loadContent(plain, db.keyspace, table, content, options);
const SMALL = { tuning: { chunkBytes: 5000, windowBytes: 100_000, maxLanes: 3 } };
const WIDE = 'p int, c int, s text STATIC, v text, PRIMARY KEY (p, c)';

describe.each([
  ['plain Cassandra', async () => plain, undefined],
  [
    'the simulator, with empty pages and throttling',
    async () => (await cosmos({ ru: 600 })).database,
    /duration|vector/,
  ],
])('on %s', (_, connect, without) => {
  let database;
  beforeEach(async () => (database = await connect()));
  const run = (kind, from, to, options) =>
    runJob(
      database,
      { kind, from: from.blob ? from : at(from), ...(to && { to: to.blob ? to : at(to) }), options },
      SMALL,
    );

  test('a table of every type is copied, verified, exported and loaded again unchanged', async () => {
    const { table, definition } = await tableOfEveryType(db, { seed: 7, numRuns: 50 }, { without });
    await db.insert(table, 'id', '-1');
    await db.insert(table, 'id, c0, c6', "-2, '', 0x");
    const [expected, copy] = [await db.dump(table), `${table}_copy`];

    for (let time = 0; time < 2; time++) {
      const job = await run('copy', table, copy, { createTable: { throughput: 400 }, verify: true });
      expect(job).toMatchObject({
        state: 'succeeded',
        rows: counts({ read: 52, written: 52 }),
        verification: { compared: 52, differences: [] },
      });
      expect(await db.dump(copy)).toEqual(expected);
    }
    expect(await run('verify', table, copy)).toMatchObject({ state: 'succeeded', verification: { compared: 52 } });

    for (const name of ['rows.csv', 'rows.jsonl.gz']) {
      const [blob, loaded] = [join(scratchFolder(), name), await db.table(definition)];
      expect((await run('export', table, { blob })).rows).toEqual(counts({ read: 52, written: 52 }));
      await fill(loaded, readFileSync(blob));
      expect(await db.dump(loaded)).toEqual(expected);
    }
  });

  async function pair() {
    const [source, target] = [await db.table(WIDE), await db.table(WIDE)];
    const file = csv('p,c,s,v', [...range(120).map((n) => `${n % 30},${n},s${n % 30},v${n}`), '50,,alone,']);
    await Promise.all([fill(source, file), fill(target, file)]);
    const spoil = (cql) => db.run(cql.replace('TARGET', `${db.keyspace}.${target}`));
    await spoil('DELETE FROM TARGET WHERE p = 3 AND c = 33');
    await spoil("INSERT INTO TARGET (p, c, s, v) VALUES (99, 1, 'stray', 'extra')");
    await spoil("UPDATE TARGET SET v = 'changed' WHERE p = 5 AND c = 5");
    await spoil("UPDATE TARGET SET s = 'changed' WHERE p = 7");
    return { source, target, file };
  }

  test('verify finds a missing, an extra and a changed row, from a table or from a file', async () => {
    const { source, target, file } = await pair();
    const blob = join(scratchFolder(), 'rows.csv');
    writeFileSync(blob, `${file}5,5,s5,earlier\n5,5,s5,v5\n`);

    for (const from of [source, { blob }]) {
      const job = await run('verify', from, target);
      expect(job).toMatchObject({ state: 'partial', verification: { missing: 1, extra: 1, differing: 2 } });
      expect(
        job.errors.map(({ key, difference, column }) => [key, difference, column]).sort(([a], [b]) => a.p - b.p),
      ).toEqual([
        [{ p: 3, c: 33 }, 'missing', null],
        [{ p: 5, c: 5 }, 'differing', 'v'],
        [{ p: 7 }, 'differing', 's'],
        [{ p: 99, c: 1 }, 'extra', null],
      ]);
    }
  });

  test('mirror makes the target equal, within its filter, and refuses an empty source unless forced', async () => {
    const { source, target } = await pair();
    await db.insert(target, 'p, s', "98, 'stray statics'");
    expect((await run('copy', source, target, { mirror: true, where: { p: [3, 99] } })).rows).toEqual(
      counts({ read: 5, written: 4, deleted: 1 }),
    );
    expect((await run('copy', source, target, { mirror: true })).rows).toEqual(
      counts({ read: 122, written: 121, deleted: 1 }),
    );
    expect(await db.dump(target)).toEqual(await db.dump(source));

    await db.truncate(source);
    expect(await run('copy', source, target, { mirror: true })).toMatchObject({
      state: 'failed',
      error: expect.stringMatching(/Set force/),
    });
    expect(await db.rows(target)).toHaveLength(121);
    await run('copy', source, target, { mirror: true, force: true });
    expect(await db.rows(target)).toEqual([]);
  });

  test("the guides' aggregates and deletes on the books table", async () => {
    const books = await db.table(
      'book_id text PRIMARY KEY, book_author text, book_name text, book_pub_year int, book_price float',
    );
    await fill(books, `${readFileSync(require.resolve('../../examples/books.csv'))}b09999,Anonymous,Unpriced,1900,\n`);
    const aggregate = async (options) => (await run('aggregate', books, undefined, options)).result;
    const price = ['book_price'];

    expect(await aggregate()).toEqual({ rows: 6 });
    expect(await aggregate({ where: { book_pub_year: { gt: 1892 } } })).toEqual({ rows: 3 });
    expect(
      await aggregate({
        count: price,
        min: price,
        max: ['book_price', 'book_name'],
        sum: price,
        average: price,
        top: { by: 'book_price', n: 2 },
      }),
    ).toMatchObject({
      count: { book_price: 5 },
      min: { book_price: 11.33 },
      max: { book_price: 22.45, book_name: 'Unpriced' },
      sum: { book_price: 80.08 },
      average: { book_price: 16.016 },
      top: [{ book_id: 'b00023' }, { book_id: 'b01001' }],
    });
    expect((await aggregate({ groupBy: ['book_author'], sum: price })).groups).toEqual([
      { key: { book_author: 'Anonymous' }, rows: 1, sum: { book_price: null } },
      { key: { book_author: 'Arthur Conan Doyle' }, rows: 5, sum: { book_price: 80.08 } },
    ]);

    const where = { book_pub_year: { lt: 1893 } };
    expect((await run('delete', books, undefined, { where, dryRun: true })).rows).toEqual(
      counts({ read: 3, pending: 3 }),
    );
    expect((await run('delete', books, undefined, { where })).rows).toEqual(counts({ read: 3, deleted: 3 }));
    expect((await run('delete', books, undefined, { columns: price })).error).toMatch(/Set force/);
    await run('delete', books, undefined, { columns: price, force: true });
    expect(await db.rows(books, 'book_price')).toEqual(Array(3).fill({ book_price: null }));
  });
});

const run = (kind, from, to, options, more) =>
  runJob(plain, { kind, from: at(from), ...(to && { to: to.blob ? to : at(to) }), options }, more);

test('sums and averages of decimals and big integers are exact', async () => {
  const table = await db.table('id int PRIMARY KEY, big bigint, money decimal');
  await fill(table, 'id,big,money\n1,9223372036854775807,0.10\n2,9223372036854775807,0.2\n3,-1,1E+20\n');
  expect(
    (await run('aggregate', table, undefined, { sum: ['big', 'money'], average: ['big'], min: ['money'] })).result,
  ).toEqual({
    rows: 3,
    min: { money: '0.10' },
    sum: { big: '18446744073709551613', money: '100000000000000000000.30' },
    average: { big: '6148914691236517204.33333333333333333333' },
  });
});

test('a copied row never outlives its source', async () => {
  const source = await db.table('p int, c int, s text STATIC, a text, b text, tags set<int>, PRIMARY KEY (p, c)');
  const table = `${db.keyspace}.${source}`;
  await db.run(`INSERT INTO ${table} (p, c, s, a) VALUES (1, 1, 'for ever', 'for ever')`);
  await db.run(`INSERT INTO ${table} (p, c, a, b) VALUES (1, 2, 'a', 'b') USING TTL 5000`);
  await db.run(`UPDATE ${table} USING TTL 1000 SET b = 'sooner' WHERE p = 1 AND c = 2`);
  await db.run(`INSERT INTO ${table} (p, c, tags) VALUES (1, 3, {1}) USING TTL 2000`);
  const lives = async (name, options) => {
    const job = await run('copy', source, name, { createTable: true, ...options });
    const rows = await db.run(`SELECT ttl(s) AS s, ttl(a) AS a, ttl(tags) AS tags FROM ${db.keyspace}.${name}`);
    const hundreds = (left) => left && Math.ceil(left / 100) * 100;
    return {
      warnings: job.warnings,
      left: [rows[0].s, ...rows.map(({ a, tags }) => a ?? tags?.[0] ?? null)].map(hundreds),
    };
  };

  expect(await lives('kept')).toEqual({
    left: [null, null, 1000, 2000],
    warnings: [expect.stringMatching(/^1 rows have cells with different TTLs/)],
  });
  expect((await lives('capped', { ttl: 1500 })).left).toEqual([1500, 1500, 1000, 1500]);
  expect((await lives('dropped', { preserveTtl: false })).left).toEqual([null, null, null, null]);
});

test('a partition with only static cells is skipped if none of them is copied', async () => {
  const [source, target] = [await db.table(WIDE), await db.table('p int, c int, v text, PRIMARY KEY (p, c)')];
  await fill(source, 'p,c,s,v\n1,1,a,b\n2,,alone,\n');
  expect(await run('copy', source, target, { columns: ['v'] })).toMatchObject({
    state: 'succeeded',
    rows: counts({ read: 2, written: 1, skipped: 1 }),
  });
  expect(await db.rows(target)).toEqual([{ p: 1, c: 1, v: 'b' }]);
});

test('a mirror warns of a filter that a row can leave', async () => {
  const [source, target] = [await db.table(WIDE), await db.table(WIDE)];
  await fill(source, 'p,c,v\n1,1,open\n');
  const warningsWith = async (where) => (await run('copy', source, target, { mirror: true, where })).warnings;
  expect(await warningsWith({ v: 'open' })).toEqual([expect.stringMatching(/filters on "v", which is not in the key/)]);
  expect(await warningsWith({ c: 1 })).toEqual([]);
});

test('a column named __proto__ can be filtered on and renamed like any other', async () => {
  const table = await db.table('id int PRIMARY KEY, "__proto__" int, "___proto__" int');
  await fill(table, 'id,__proto__,___proto__\n1,1,7\n2,2,7\n3,2,8\n');
  const where = JSON.parse('{"__proto__": 2, "___proto__": 7}');
  expect((await run('delete', table, undefined, { where })).rows).toEqual(counts({ read: 1, deleted: 1 }));

  await run('copy', table, 'renamed', { createTable: true, rename: JSON.parse('{"__proto__": "plain"}') });
  expect(await db.rows('renamed', 'id, plain')).toEqual([
    { id: 1, plain: 1 },
    { id: 3, plain: 2 },
  ]);
});

test('an export verifies against its table after a type has gained a field', async () => {
  await db.run(`CREATE TYPE ${db.keyspace}.point (x int)`);
  const table = await db.table(
    'id int, at frozen<point>, one frozen<point>, many set<frozen<point>>, PRIMARY KEY (id, at)',
  );
  await db.insert(table, 'id, at, one, many', '1, {x: 1}, {x: 2}, {{x: 3}, {x: 4}}');
  await db.run(`ALTER TYPE ${db.keyspace}.point ADD y int`);
  const blob = join(scratchFolder(), 'points.csv');
  await run('export', table, { blob });
  const verify = () => runJob(plain, { kind: 'verify', from: { blob }, to: at(table) });

  expect(await verify()).toMatchObject({ state: 'succeeded', verification: { compared: 1, differences: [] } });
  await db.insert(table, 'id, at, one', '1, {x: 1}, {x: 2, y: 0}');
  expect((await verify()).errors).toMatchObject([{ difference: 'differing', column: 'one' }]);
});

test('a key of empty text is exported and loaded back, and elsewhere such a line is an empty row', async () => {
  const definition = 'a text, b text, v int, PRIMARY KEY ((a, b))';
  const [source, target, blob] = [
    await db.table(definition),
    await db.table(definition),
    join(scratchFolder(), 'out.csv'),
  ];
  for (const key of ["'', ''", "'\x1a', '\x1a'"]) await db.insert(source, 'a, b', key);
  await run('export', source, { blob });

  expect((await fill(target, `${readFileSync(blob)},,\r\n`)).rows).toEqual(counts({ read: 2, written: 2 }));
  expect(await db.dump(target)).toEqual(await db.dump(source));
  const single = await db.table('a text PRIMARY KEY, b text');
  expect((await fill(single, '"a","b"\n"",""\n"x",""\n')).rows).toEqual(counts({ read: 1, written: 1 }));
});

test('a read that meets too many tombstones says so', async () => {
  const table = await db.table('p int, c int, PRIMARY KEY (p, c)');
  await fill(
    table,
    csv(
      'p,c',
      range(101_000).map((c) => `1,${c}`),
    ),
    { operation: 'delete' },
  );
  expect((await run('aggregate', table)).error).toMatch(/too many tombstones.*compact/);
});

test('columns, rename and another key shape the copy, and folding is told', async () => {
  const source = await db.table('id int, year int, name text, secret text, PRIMARY KEY (id, year)');
  await fill(source, 'id,year,name,secret\n1,1887,a,x\n1,1890,b,x\n2,1892,,x\n');
  const shape = { columns: ['name'], rename: { name: 'title' } };

  const folded = await run('copy', source, 'by_id', { ...shape, createTable: { partitionKey: ['id'] } });
  expect(folded).toMatchObject({
    rows: { written: 2, superseded: 1 },
    warnings: [expect.stringMatching(/folded at least 1 rows/)],
  });
  expect(await db.rows('by_id')).toEqual([
    { id: 1, title: 'b', year: 1890 },
    { id: 2, title: null, year: 1892 },
  ]);

  const keyed = await run('copy', source, 'by_title', {
    ...shape,
    createTable: { partitionKey: ['title'], clusteringKey: ['id', 'year'] },
  });
  expect(keyed).toMatchObject({ state: 'partial', errors: [{ key: { id: 2, year: 1892 }, column: 'title' }] });
});

test("a copy's columns are matched as a file's fields are, and its keys have the same limit", async () => {
  const source = await db.table('"Book ID" text, part text, note text, PRIMARY KEY ("Book ID", part)');
  const [long, tooLong] = [40_000, 66_000].map((length) => 'x'.repeat(length));
  const file = csv('Book ID,part,note', [`${long},${long},a`, `b,b,${tooLong}`]);
  expect((await fill(source, file)).rows).toEqual(counts({ read: 2, written: 2 }));

  const same = await db.table('book_id text, part text, note text, PRIMARY KEY (book_id, part)');
  expect((await run('copy', source, same)).rows).toEqual(counts({ read: 2, written: 2 }));
  expect(await db.rows(same, 'book_id')).toEqual([{ book_id: 'b' }, { book_id: long }]);

  const byNote = await db.table('book_id text, part text, note text, PRIMARY KEY (book_id, note)');
  const tooLongKey = { column: 'note', reason: 'a key may have at most 65535 bytes' };
  expect((await run('copy', source, byNote)).errors).toMatchObject([tooLongKey]);
  expect((await fill(byNote, file)).errors).toMatchObject([tooLongKey]);
});

test('a dry run creates nothing, and a clustering order is kept', async () => {
  await db.run(
    `CREATE TABLE ${db.keyspace}.newest (p int, c int, PRIMARY KEY (p, c)) WITH CLUSTERING ORDER BY (c DESC)`,
  );
  await fill('newest', 'p,c\n1,1\n1,2\n');
  expect((await run('copy', 'newest', 'twin', { createTable: true, dryRun: true })).rows).toEqual(
    counts({ read: 2, pending: 2 }),
  );
  await expect(db.rows('twin')).rejects.toThrow(/does not exist/);
  await run('copy', 'newest', 'twin', { createTable: { defaultTtl: 500 } });
  expect(await db.run(`SELECT c FROM ${db.keyspace}.twin`)).toMatchObject([{ c: 2 }, { c: 1 }]);
});

test('a copy that cannot work is refused before any write', async () => {
  const source = await db.table('id int PRIMARY KEY, price int');
  await fill(source, 'id,price\n1,1\n');
  for (const [definition, message] of [
    ['id int PRIMARY KEY, price uuid', /"price" is int .* is uuid/],
    ['id int PRIMARY KEY, prices int', /no column "price"\. Did you mean "prices"/],
    ['id int, at int, price int, PRIMARY KEY (id, at)', /key column "at"/],
  ]) {
    const target = await db.table(definition);
    expect((await run('copy', source, target)).error).toMatch(message);
    expect(await db.rows(target)).toEqual([]);
  }
  expect((await run('copy', source, source.toUpperCase())).error).toMatch(/onto itself/);
  expect((await run('copy', source, 'nowhere')).error).toMatch(/no table "nowhere"/);
});

test('static cells go with a whole partition, and stay when a filter takes only some of its rows', async () => {
  const [source, target] = [await db.table(WIDE), await db.table(WIDE)];
  await fill(source, 'p,c,s\n1,1,kept\n');
  await fill(target, 'p,c,s\n1,9,kept\n2,1,gone\n2,2,gone\n');

  await run('copy', source, target, { mirror: true, force: true, where: { c: 9 } });
  expect((await run('delete', target, undefined, { where: { p: 2 } })).rows).toEqual(counts({ read: 2, deleted: 2 }));

  expect(await db.rows(target)).toEqual([{ p: 1, c: null, s: 'kept', v: null }]);
});

test('a mirror does not delete a row because it is too large to copy', async () => {
  const [source, target] = [await db.table('id int PRIMARY KEY, v text'), await db.table('id int PRIMARY KEY, v text')];
  await fill(source, `id,v\n1,${'x'.repeat(2_200_000)}\n2,small\n`);
  await fill(target, 'id,v\n1,old\n');
  const job = await runJob((await cosmos()).database, {
    kind: 'copy',
    from: at(source),
    to: at(target),
    options: { mirror: true },
  });
  expect(job).toMatchObject({ state: 'failed', error: expect.stringMatching(/Row \{"id":1\}: the row is too large/) });
  expect(await db.rows(target)).toEqual([{ id: 1, v: 'old' }]);
});

test('spreadsheetSafe defuses formulas, and an empty table exports its header', async () => {
  const [table, blob] = [await db.table('id int PRIMARY KEY, v text'), join(scratchFolder(), 'new/out.csv')];
  await run('export', table, { blob });
  expect(readFileSync(blob, 'utf8')).toBe('id,v\r\n');
  await fill(table, 'id,v\n-1,=cmd|x\n');
  await run('export', table, { blob }, { spreadsheetSafe: true });
  expect(readFileSync(blob, 'utf8')).toBe("id,v\r\n-1,'=cmd|x\r\n");
});

test('verify on a load reads back the last state of each key, and finds what the server lost', async () => {
  const { load, account } = await cosmos();
  const table = await db.table(WIDE);
  const changes =
    'op,p,c,s,v\nupsert,1,1,a,z\nupsert,1,1,b,y\nupsert,2,1,,x\ndelete,2,,,\nupsert,3,1,,w\ndelete,3,1,,\nupdate,4,1,,u\n';
  const options = { operationColumn: 'op', verify: true };
  expect(await load(table, changes, options)).toMatchObject({
    state: 'succeeded',
    verification: { compared: 4, differences: [] },
  });

  // A server that stores other than it was sent.
  account.interfere = (values) => void values.forEach((value) => value?.equals(Buffer.from('y')) && value.fill('!'));
  expect(await load(table, changes, options)).toMatchObject({
    state: 'partial',
    errors: [{ key: { p: 1, c: 1 }, difference: 'differing', column: 'v' }],
  });
});
