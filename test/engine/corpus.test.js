// Public files: DSBulk's own test resources (Apache-2.0), under CORPUS_DIR/dsbulk, and the npm package csv-spectrum.
const { readdirSync, readFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { useKeyspace } = require('../support/database');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);

const spectrum = dirname(require.resolve('csv-spectrum/package.json'));
// The JSON of location_coordinates does not match its own CSV.
const pairs = readdirSync(join(spectrum, 'csvs')).filter((name) => name !== 'location_coordinates.csv');

test.each(pairs)('csv-spectrum: %s', async (name) => {
  const expected = JSON.parse(readFileSync(join(spectrum, 'json', name.replace('.csv', '.json'))));
  const table = await db.table(
    Object.keys(expected[0]).map((column, at) => `"${column}" text${at === 0 ? ' PRIMARY KEY' : ''}`),
  );
  await load(table, readFileSync(join(spectrum, 'csvs', name)));
  const rows = await db.rows(table);
  expect(rows).toHaveLength(expected.length);
  expect(rows).toEqual(expect.arrayContaining(expected));
});

(process.env.CORPUS_DIR ? describe : describe.skip)("DSBulk's files", () => {
  async function loadInto(definition, name, options) {
    const table = await db.table(definition);
    const job = await load(table, readFileSync(join(process.env.CORPUS_DIR, 'dsbulk', name)), options);
    return { ...job, table, stored: await db.rows(table) };
  }

  const IP = `country_code text, country_name text STATIC, beginning_ip_address inet, ending_ip_address inet,
    beginning_ip_number bigint, ending_ip_number bigint, PRIMARY KEY (country_code, beginning_ip_address)`;
  const fields = [
    'beginning_ip_address',
    'ending_ip_address',
    'beginning_ip_number',
    'ending_ip_number',
    'country_code',
    'country_name',
  ];

  test.each([
    ['ip-by-country-sample.csv', { rename: { 'ISO 3166 Country Code': 'country_code' } }, 500, 0],
    ['ip-by-country-unique.csv', { fields }, 24, 0],
    ['ip-by-country-unique.csv.gz', { fields }, 24, 0],
    ['ip-by-country-partial-bad.csv', { fields }, 20, 4],
    ['ip-by-country-pk-null.csv', { fields, nullValues: ['NULL'] }, 14, 10],
    ['ip-by-country-long-column.csv', { fields }, 1, 0],
  ])('%s', async (name, options, written, rejected) => {
    const job = await loadInto(IP, name, options);
    expect(job.rows).toMatchObject({ written, rejected });
    expect(job.stored).toHaveLength(written);
    if (name.includes('partial')) expect(job.errors.map(({ line }) => line)).toEqual([6, 11, 21, 23]);
  });

  test('ip-by-country-skip-bad.csv has 20 good lines and 4 bad among lines 4 to 27', async () => {
    const lines = readFileSync(join(process.env.CORPUS_DIR, 'dsbulk/ip-by-country-skip-bad.csv'), 'utf8').split('\n');
    const job = await load(await db.table(IP), lines.slice(3, 27).join('\n'), { fields });
    expect(job.rows).toMatchObject({ read: 24, written: 20, rejected: 4 });
  });

  test('complex.csv', async () => {
    const tuple = 'frozen<tuple<int, text, float, timestamp>>';
    await db.run(`CREATE TYPE ${db.keyspace}.contacts (f_tuple ${tuple}, f_list frozen<list<timestamp>>)`);
    const columns = [
      'pk int PRIMARY KEY',
      'c_text text',
      'c_int int',
      `c_tuple ${tuple}`,
      'c_map map<timestamp,text>',
      'c_list list<timestamp>',
      'c_set set<text>',
      'c_udt frozen<contacts>',
    ];
    const { stored } = await loadInto(columns, 'complex.csv', {
      fields: columns.map((column) => column.split(' ')[0]),
      dialect: 'dsbulk',
      nullValues: ['N/A'],
    });
    expect(stored).toMatchObject([
      { pk: 0, c_text: null, c_set: ['', 'foo'], c_udt: { f_tuple: [2, '', 2.7, '2018-05-25 11:25:00.000Z'] } },
      { pk: 1, c_text: null, c_tuple: [null, null, null, null], c_map: null, c_udt: { f_tuple: null, f_list: [] } },
    ]);
  });

  test('number.csv loads but for its hex float', async () => {
    const job = await loadInto('key text PRIMARY KEY, vdouble double, vdecimal decimal', 'number.csv', {
      comment: '#',
    });
    expect(job).toMatchObject({ rows: { read: 13, written: 12 }, errors: [{ value: '0x1.fffffffffffffP+1023' }] });
    expect(job.stored).toContainEqual({ key: 'Float.MAX_VALUE', vdouble: 3.4028235e38, vdecimal: 3.4028235e38 });
  });

  test.each([
    ['ttl-timestamp.csv', ['bar']],
    ['ttl-timestamp-unset.csv', ['foo', 'bar']],
  ])('%s', async (name, values) => {
    const { stored, table } = await loadInto('key int PRIMARY KEY, value text', name, {
      columns: ['value'],
      ttlColumn: 'time_to_live',
    });
    expect(stored.map(({ value }) => value)).toEqual(values);
    expect((await db.rows(table, 'key, ttl(value) AS left')).at(-1).left).toBeGreaterThan(900);
  });

  test('with-spaces.csv and multi-char-delimiter.csv', async () => {
    const spaced = await loadInto('key int PRIMARY KEY, "my destination" text', 'with-spaces.csv', {
      rename: { 'my source': 'my destination' },
    });
    expect(spaced.stored.flatMap(Object.values)).toEqual([1, 'has\nnew line']);
    const { stored } = await loadInto(
      'field_a text PRIMARY KEY, field_b text, field_c text',
      'multi-char-delimiter.csv',
      { delimiter: '||' },
    );
    expect(stored).toEqual([{ field_a: 'foo', field_b: '|bar|', field_c: 'foo||bar' }]);
  });

  test('counters.csv sets its counters', async () => {
    const definition = 'pk1 int, "PK2" int, c1 counter, c2 counter, PRIMARY KEY (pk1, "PK2")';
    const { stored } = await loadInto(definition, 'counters.csv', { fields: ['pk1', 'PK2', 'c1', 'c2'] });
    expect(stored).toMatchObject([{ pk1: 1, c1: 42, c2: 0 }]);
  });

  const TEMPORAL = 'key int PRIMARY KEY, vdate date, vtime time, vtimestamp timestamp';
  test.each([
    ['temporal.csv', TEMPORAL, /not a date/],
    ['temporal-numeric.csv', TEMPORAL, /not a date/],
    ['bad_header_duplicate.csv', 'field text PRIMARY KEY', /repeats a name/],
    ['bad_header_empty.csv', 'field text PRIMARY KEY', /has no name/],
  ])('%s is refused', async (name, definition, message) => {
    expect(await loadInto(definition, name)).toMatchObject({
      state: 'failed',
      error: expect.stringMatching(message),
      stored: [],
    });
  });
});
