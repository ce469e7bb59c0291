const { join } = require('node:path');
const fc = require('fast-check');
const { AWKWARD_TEXTS } = require('../support/awkward');
const { useKeyspace } = require('../support/database');
const { parquetOf, workbookOf } = require('../support/formats');
const { csv, range, scratchFolder } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const at = (table) => ({ keyspace: db.keyspace, table });
const copy = (from, to, options) => load.job({ kind: 'copy', from: at(from), to: at(to), options });
beforeAll(async () => {
  await db.run(`CREATE TYPE ${db.keyspace}.address (town text, zip int)`);
  await db.run(`CREATE TYPE ${db.keyspace}.place (town text)`);
});

test("Sluice's own exports load back identical, whatever text they hold", async () => {
  const definition = 'run int, k text, v text, n int, PRIMARY KEY (run, k)';
  const [source, target] = [await db.table(definition), await db.table(definition)];
  const text = fc.constantFrom(...AWKWARD_TEXTS, '\0', 'n');
  const rows = fc.array(fc.record({ k: text.filter(Boolean), v: fc.option(text), n: fc.constantFrom(null, 1, 2) }), {
    minLength: 1,
    maxLength: 3,
  });
  const columns = fc.constantFrom(['k'], ['k', 'v'], ['k', 'n'], ['v', 'k', 'n']);
  let run = 0;
  async function roundTrip(given, names, extension) {
    const [blob, where] = [join(scratchFolder(), `out.${extension}`), { run: ++run }];
    await load(source, JSON.stringify(given), { constants: where });
    await load.job({ kind: 'export', from: at(source), to: { blob }, options: { where, columns: names } });
    expect(await load.paths(target, blob, { constants: where })).toMatchObject({ state: 'succeeded' });
    const read = (table) => db.run(`SELECT ${names} FROM ${db.keyspace}.${table} WHERE run = ${run}`);
    expect(await read(target)).toEqual(await read(source));
  }
  const one = (k, v, n) => ({ k, v, n });
  const examples = [
    [[one('A', null, 1), one('B', null, 1), one('Total', null, 2)], ['k', 'n'], 'csv'],
    [[one('k', 'v', 1), one('v', 'k', 1)], ['k', 'v'], 'csv'],
    [[one("'a'", "'b'", 1), one("'c'", "'d'", 1)], ['k', 'v'], 'csv'],
    [[one('a', 'x\tb\t1\n2', 1)], ['v', 'k', 'n'], 'tsv'],
    ...['csv', 'tsv', 'jsonl'].map((extension) => [
      [...AWKWARD_TEXTS, '\0'].map((v) => one(v || 'empty', v, null)),
      ['k', 'v'],
      extension,
    ]),
  ];
  await fc.assert(fc.asyncProperty(rows, columns, fc.constantFrom('csv', 'tsv'), roundTrip), {
    seed: 1,
    numRuns: 70,
    examples,
  });
});

test('what was acted on is shown in detected', async () => {
  const job = await load(
    await db.table('k text PRIMARY KEY, v text, n int'),
    ',k,v,n\n0,a,="01",\\N\n,k,v,n\n1,b,\0,2\n2,c,x,3\n,Total,,5\n',
  );
  expect(job).toMatchObject({
    rows: { read: 3, written: 3 },
    detected: { indexColumn: true, formulas: 1, nullMarks: 1, repeatedHeaders: 1, emptyTexts: 1, totalsRow: true },
  });
});

test.each([
  ['a large file', (rows) => csv('k,n', rows)],
  ['a workbook', (rows) => workbookOf({ Data: [['k', 'n'], ...rows] })],
])('the totals of %s are not a row', async (_, save) => {
  const rows = [...range(30_000).map((n) => [`row ${n}`, n]), ['Total', (29_999 * 30_000) / 2]];
  const job = await load(await db.table('k text PRIMARY KEY, n int'), save(rows), { dryRun: true });
  expect([job.rows.read, job.detected.totalsRow]).toEqual([30_000, true]);
});

test.each([
  ['an index', ',id,n\n0,1,1\n1,2,2\n2,3,oops\n', {}, null],
  ['no quoting', 'id\tv\tn\n1\t5" tall\t1\n2\t"a" b\t2\n3\t"c"\toops\n', {}, '"c"'],
  ['lines to skip', 'a\nb\nid,n\n3,oops\n1,1\n', { skipLines: 2 }, null],
  ['an envelope', '{"a":{"b":[{"id":3,"n":"oops"},{"id":1}]}}', { recordsAt: 'a.b' }, null],
])('the rejects of a file with %s load again with the same options', async (_, file, options, v) => {
  const table = await db.table('id int PRIMARY KEY, v text, n int');
  const { rejected } = await load(table, file, options);
  expect((await load(table, rejected.toString().replace('oops', '9'), options)).state).toBe('succeeded');
  expect(await db.rows(table)).toContainEqual({ id: 3, v, n: 9 });
});

test('an envelope is streamed, with each record in its place', async () => {
  const records = range(3000).map((id) => JSON.stringify({ id: id === 2500 ? 'x' : id }));
  const job = await load(
    await db.table('id int PRIMARY KEY'),
    `{"value":[\n${records.join(',\n')}],"next":"[{"}`,
    {},
    { tuning: { chunkBytes: 2000, chunksPerWave: 3 } },
  );
  expect(job).toMatchObject({
    rows: { written: 2999 },
    errors: [{ line: 2502, record: 2501 }],
    detected: { recordsAt: 'value' },
  });
});

describe('every source is shaped alike', () => {
  const TARGET = 'tenant int, id bigint, city text, home frozen<place>, tag uuid, PRIMARY KEY (tenant, id)';
  const options = {
    constants: { tenant: 7 },
    generated: { tag: 'uuid' },
    rename: { 'work.town': 'city' },
    ignoreUnknown: true,
  };
  const address = { town: 'Oslo', zip: 1 };
  const struct = (name) => [
    { name, num_children: 2 },
    { name: 'town', type: 'BYTE_ARRAY', converted_type: 'UTF8' },
    { name: 'zip', type: 'INT32' },
  ];
  const schema = [
    { name: 'root', num_children: 4 },
    { name: 'id', type: 'INT32' },
    { name: 'extra', type: 'INT32' },
    ...struct('work'),
    ...struct('home'),
  ].map((each) => ({ ...each, repetition_type: 'REQUIRED' }));
  const record = { id: 1, extra: 2, work: address, home: address };

  test.each([
    ['JSON', (table) => load(table, JSON.stringify(record), options)],
    ['CSV', (table) => load(table, `id;extra;work;home\n1;2;{town: 'Oslo', zip: 1};{town: 'Oslo', zip: 1}\n`, options)],
    [
      'Parquet',
      (table) =>
        load(
          table,
          parquetOf(Object.fromEntries(Object.entries(record).map(([name, value]) => [name, [undefined, [value]]])), {
            schema,
          }),
          options,
        ),
    ],
    [
      'a table',
      async (table) => {
        const source = await db.table('id int PRIMARY KEY, extra int, work frozen<address>, home frozen<address>');
        await load(source, JSON.stringify(record));
        return copy(source, table, options);
      },
    ],
  ])('%s', async (_, fill) => {
    const table = await db.table(TARGET);
    const { detected, warnings } = await fill(table);
    expect(await db.rows(table)).toEqual([
      { tenant: 7, id: 1, city: 'Oslo', home: { town: 'Oslo' }, tag: expect.any(String) },
    ]);
    expect(detected.ignored).toEqual(expect.arrayContaining(['extra', 'home.zip']));
    expect(warnings).toEqual([expect.stringMatching(/passed over: .*"extra"/)]);
  });
});

describe('a copy', () => {
  test.each([
    ['int', 'bigint', ['-7'], ['-7']],
    ['float', 'double', ['0.1'], ['0.10000000149011612']],
    ['date', 'timestamp', ["'2024-02-29'"], ['"2024-02-29 00:00:00.000Z"']],
    ['set<int>', 'list<varint>', ['{2, 1}'], ['[1, 2]']],
    ['map<int, float>', 'map<text, decimal>', ['{1: 0.5}'], ['{"1": 0.5}']],
    ['frozen<address>', 'text', ["{town: 'Oslo'}"], ['"{\\"town\\":\\"Oslo\\",\\"zip\\":null}"']],
    ['decimal', 'text', ['1.50'], ['"1.50"']],
    ['bigint', 'int', ['7', '2147483648'], ['7']],
    ['bigint', 'double', ['7', '9007199254740993'], ['7.0']],
    ['double', 'int', ['7.0', '7.5'], ['7']],
    ['timestamp', 'date', ["'2024-02-29 00:00Z'", "'2024-02-29 00:01Z'"], ['"2024-02-29"']],
    ['list<int>', 'set<int>', ['[2, 1]', '[1, 1]'], ['[1, 2]']],
    ['text', 'date', ["'2024-02-29'", "'03/04/2024'"], ['"2024-02-29"']],
  ])('turns %s into %s, and rejects what would change', async (from, to, literals, stored) => {
    const [source, target] = [
      await db.table(`id int PRIMARY KEY, v ${from}`),
      await db.table(`id int PRIMARY KEY, v ${to}`),
    ];
    for (const [id, literal] of literals.entries()) await db.insert(source, 'id, v', [id, literal]);
    const job = await copy(source, target, { verify: true });
    expect((await db.dump(target)).map((row) => /"v": (.*)}/.exec(row)[1])).toEqual(stored);
    expect(job.errors).toMatchObject(literals.slice(1).map(() => ({ key: { id: 1 }, column: 'v' })));
  });

  test("that mirrors into one tenant leaves the other tenants' rows", async () => {
    const [source, target] = [
      await db.table('id int PRIMARY KEY'),
      await db.table('tenant int, id int, PRIMARY KEY (tenant, id)'),
    ];
    await load(source, 'id\n1\n');
    await load(target, 'tenant,id\n7,2\n8,2\n');
    await copy(source, target, { constants: { tenant: 7 }, mirror: true });
    expect(await db.rows(target)).toEqual([
      { tenant: 7, id: 1 },
      { tenant: 8, id: 2 },
    ]);
  });
});

test('a load that supersedes most of its lines warns of its key', async () => {
  const job = await load(
    await db.table('id int PRIMARY KEY, n int'),
    csv(
      'id,n',
      range(20).map((n) => `${n % 2},${n}`),
    ),
  );
  expect(job.warnings).toEqual([expect.stringMatching(/18 of 20 lines .* too narrow/)]);
});

test('a name is suggested only if it is near, and otherwise all are listed', async () => {
  const table = await db.table('id int PRIMARY KEY, paid boolean, name text');
  expect((await load(table, 'id,Remarks\n1,a\n')).error).toMatch(
    /"Remarks"\. The known ones are "id", "name", "paid"\./,
  );
  expect((await load(table, 'id,piad\n1,a\n')).error).toMatch(/Did you mean "paid"/);
});
