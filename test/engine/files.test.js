const { gzipSync } = require('node:zlib');
const iconv = require('iconv-lite');
const { useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
let table;
beforeAll(async () => (table = await db.table('book_id int PRIMARY KEY, name text, price decimal, sold date')));
beforeEach(() => db.truncate(table));

const ROWS = [
  { book_id: 1, name: 'Späte, "Rache"', price: 1211.5, sold: '2024-12-24' },
  { book_id: 2, name: 'Größe', price: 22.45, sold: '2024-04-03' },
];
const PLAIN = 'book_id,name,price,sold\n1,"Späte, ""Rache""",1211.5,2024-12-24\n2,Größe,22.45,2024-04-03\n';
const GERMAN = 'Book ID;Name;Price;Sold\r\n1;"Späte, ""Rache""";1.211,5;24.12.2024\r\n2;Größe;22,45;03.04.2024\r\n';
const delimitedBy = (delimiter) => PLAIN.replace(/,(?! )/g, delimiter);
const JSON_LINES = ROWS.map((row) => JSON.stringify(row)).join('\r\n');
const SMALL = { tuning: { chunkBytes: 64, chunksPerWave: 2 } };

const FORMS = [
  ['a byte-order mark', `\ufeff${PLAIN}`, { encoding: 'utf-8', byteOrderMark: true }],
  [
    'UTF-16LE with a mark',
    iconv.encode(`\ufeff${delimitedBy('\t')}`, 'utf-16le'),
    { encoding: 'utf-16le', delimiter: '\t' },
  ],
  ['UTF-16BE without one', iconv.encode(PLAIN, 'utf-16be'), { encoding: 'utf-16be', byteOrderMark: false }],
  [
    'a German spreadsheet',
    iconv.encode(GERMAN, 'windows-1252'),
    { encoding: 'windows-1252', dateOrder: { sold: 'dmy' }, decimalSeparator: { price: ',' } },
  ],
  ['a named code page', iconv.encode(PLAIN, 'cp850'), { encoding: 'cp850' }, { encoding: 'cp850' }],
  ['pipes', delimitedBy('|'), { delimiter: '|' }],
  ['a delimiter of its own', delimitedBy('¦¦'), { delimiter: '¦¦' }, { delimiter: '¦¦' }],
  ['CR line breaks and no last one', PLAIN.trim().replaceAll('\n', '\r'), {}],
  ['a sep= line', `sep=^\r\n${delimitedBy('^')}`, { delimiter: '^', headerLine: 2 }],
  [
    'titles and empty rows',
    `Stock,,,\n\nas of today\n${PLAIN.replace('\n2', '\n,,,\n  \n2')},,,\n\x1a`,
    { headerLine: 4 },
  ],
  ['trailing empty columns', PLAIN.replaceAll('\n', ',,\n'), {}],
  ['a trailing delimiter on the rows alone', PLAIN.replace(/(?<=\d)\n/g, ',\n'), {}],
  ['an empty first column', PLAIN.replace(/^(?=.)/gm, ','), {}],
  ['spaces after the delimiters', delimitedBy(', '), { trim: true }],
  ['comments', `# made by hand\n${PLAIN}# end\n`, { headerLine: 2 }, { comment: '#' }],
  ['its header and fields too', PLAIN, { headerLine: 1 }, { fields: ['book_id', 'name', 'price', 'sold'] }],
  [
    'gzip in two members',
    Buffer.concat([gzipSync(PLAIN.slice(0, 40)), gzipSync(PLAIN.slice(40))]),
    { compression: 'gzip' },
  ],
  [
    'gzipped UTF-16',
    gzipSync(iconv.encode(`\ufeff${PLAIN}`, 'utf-16le')),
    { compression: 'gzip', encoding: 'utf-16le' },
  ],
  ['JSON Lines', JSON_LINES, { format: 'jsonl' }],
  ['an indented JSON array', JSON.stringify(ROWS, null, 2), { format: 'json' }],
  [
    'indented objects one after another',
    ROWS.map((row) => JSON.stringify(row, null, 2)).join('\n'),
    { format: 'json' },
  ],
  [
    'a JSON array in UTF-16',
    iconv.encode(`\ufeff${JSON.stringify(ROWS)}`, 'utf-16le'),
    { format: 'json', encoding: 'utf-16le' },
  ],
];

describe.each(FORMS)('a file with %s', (_, content, detected, options = {}) => {
  test('loads', async () => {
    const job = await load(table, content, options, SMALL);
    expect(job).toMatchObject({ state: 'succeeded', rows: counts({ read: 2, written: 2 }), detected });
    expect(await db.rows(table)).toEqual(ROWS);
  });
});

test.each(FORMS.filter(([, , { compression }]) => !compression))(
  'rejected.csv of a file with %s loads once corrected',
  async (_, content, detected, options = {}) => {
    const encoding = detected.encoding ?? 'utf-8';
    const respell = (bytes, from, to) =>
      iconv.encode(iconv.decode(Buffer.from(bytes), encoding, { stripBOM: false }).replace(from, to), encoding);
    const first = await load(table, respell(content, /"?(22[.,]45)"?/, '"x$1"'), options, SMALL);
    expect(first.rows).toMatchObject({ written: 1, rejected: 1 });

    const second = await load(table, respell(first.rejected, 'x22', '22'), options);

    expect(second).toMatchObject({ state: 'succeeded', rows: { read: 1 } });
    expect(await db.rows(table)).toEqual(ROWS);
  },
);

test('rejected.csv is the header and the original lines, and errors.jsonl counts lines as an editor does', async () => {
  const bad = ['2,"two\r\nlines",x,\r\n', '3,short\r\n', '4,a,1,,extra\r\n', 'book_id,name,cost,sold\r\n', '5,"a"b,1,'];
  const job = await load(table, `book_id,name,price,sold\r\n1,"a\nb",1,\r\n\r\n${bad.join('')}`, {}, SMALL);
  expect(job.rejected.toString()).toBe(`book_id,name,price,sold\r\n${bad.join('')}\r\n`);
  expect(job.errors.map(({ line, column }) => [line, column])).toEqual([
    [5, 'price'],
    [7, null],
    [8, null],
    [9, 'book_id'],
    [10, null],
  ]);
});

test('a closing row of totals is loaded with a warning', async () => {
  const job = await load(await db.table('name text PRIMARY KEY, n int'), 'name,n\nTotal Recall,1\nTotal,1\n\n');
  expect(job).toMatchObject({
    rows: { written: 2 },
    warnings: [expect.stringMatching(/"Total,1" on line 3 .* totals/)],
  });
});

describe('conventions are decided by the whole file', () => {
  // Far enough for the deciding line to lie beyond what is sampled.
  const filler = (cells) => range(30_000).map((id) => `${(id % 50) + 10};${cells}`);
  const rowOf = async (id) => (await db.rows(table)).find(({ book_id }) => book_id === id);

  test('the last line can decide date order, decimal separator and encoding', async () => {
    const file = csv('book_id;name;price;sold', [...filler('a;1.234;03/04/2024'), '1;é;1\u00a0000,5;12/25/2024']);
    const job = await load(table, iconv.encode(file, 'windows-1252'), {}, { tuning: { chunkBytes: 100_000 } });
    expect(job).toMatchObject({
      state: 'succeeded',
      warnings: [expect.stringMatching(/Windows-1252/), expect.stringMatching(/same key/)],
    });
    expect(await rowOf(10)).toMatchObject({ price: 1234, sold: '2024-03-04' });
    expect(await rowOf(1)).toMatchObject({ name: 'é', price: 1000.5 });
  });

  test.each([
    ['both date orders', 'book_id,sold\n1,13/04/2024\n2,04/13/2024\n3,01/02/2024\n', /line 2.*line 3.*dateOrder/],
    ['a point that may group', 'book_id;price\n1;1.234\n', /"1.234" on line 2.*decimalSeparator/],
    ['a comma that may group', 'book_id,price\n1,"1,234"\n', /decimalSeparator/],
    ['another code page', iconv.encode('book_id,name\n1,Собака\n', 'windows-1251'), /Set encoding/],
    ['backslash escapes of no sure dialect', 'book_id,name\n1,"a, \\"b\\""\n', /Set dialect/],
  ])('%s fails the job and names the option', async (_, file, message) => {
    expect(await load(table, file)).toMatchObject({ state: 'failed', error: expect.stringMatching(message) });
    expect(await db.rows(table)).toEqual([]);
  });

  test('DSBulk is recognised where its quoting proves it', async () => {
    const job = await load(table, 'book_id,name\n1,"say \\"hi\\""\n2,C:\\new\n');
    expect(job.detected.dialect).toBe('dsbulk');
    expect(await db.rows(table, 'name')).toEqual([{ name: 'C:\\new' }, { name: 'say "hi"' }]);
  });

  test('a line in the wrong encoding is rejected, not garbled', async () => {
    const job = await load(
      table,
      Buffer.concat([Buffer.from('book_id,name\n1,é\n2,è\n'), Buffer.from('3,é\n', 'latin1')]),
    );
    expect(job.errors).toMatchObject([{ line: 4, reason: expect.stringMatching(/not valid UTF-8/) }]);
    const wide = await load(table, Buffer.from('\ufeffbook_id,name\n4,\ud83d\n5,😀\n', 'utf16le'));
    expect(wide.errors).toMatchObject([{ line: 2, reason: expect.stringMatching(/not valid utf-16le/) }]);
  });
});

describe('limits', () => {
  const huge = 'x'.repeat(17 * 1024 * 1024);
  const ids = async () => (await db.rows(table, 'book_id')).map(({ book_id }) => book_id);

  test.each([
    ['an unclosed quote', '2,"open', /never properly closed/],
    ['a line over 16 MB', `2,${huge}`, /too large/],
    ['too many fields', `2${',x'.repeat(5000)}`, /at most 4096 fields/],
  ])('%s costs only its own line', async (_, line, reason) => {
    const job = await load(table, csv('book_id,name', ['1,a', line, '3,b', '4,"c"', '5,x,y']));
    expect(job.errors).toMatchObject([{ line: 3, reason: expect.stringMatching(reason) }, { line: 6 }]);
    expect(await ids()).toEqual([1, 3, 4]);
  });

  test('an unclosed quote is reported where it opens, even if no quote follows for megabytes', async () => {
    const job = await load(
      table,
      csv('book_id,name,price', ['1,"a\nb","open', ...range(40).map(() => `2,${huge.slice(0, 500_000)},1`)]),
    );
    expect(job).toMatchObject({ rows: { read: 41, rejected: 1 }, errors: [{ line: 3 }] });
  });

  test('a bad JSON record costs only itself', async () => {
    const job = await load(
      table,
      '{"book_id":1}\n{"book_id":2,}\n[3]\n{"book_id":4,"nmae":"x"}\n{"book_id":5,"name":"\\ud800"}\n{"book_id":6,"name":{"a":1.50}}',
    );
    expect(job.errors.map(({ line }) => line)).toEqual([2, 3, 4, 5]);
    expect(job.errors[2].reason).toMatch(/Did you mean "name"/);
    expect(await db.rows(table, 'name')).toEqual([{ name: '{"a":1.50}' }, { name: null }]);
  });

  test.each([
    ['a cut workbook', 'PK\x03\x04\x14\0\0\0[Content_Types].xml', /cut short/],
    ['an old workbook', '\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1', /Excel workbook/],
    ['a Parquet file', 'PAR1\x15\x04\x15\x10', /Parquet/],
    ['another binary', String.fromCharCode(...range(999).map((at) => (at * at) % 251)), /binary/],
    ['a cut gzip file', gzipSync(PLAIN).subarray(0, 60).toString('latin1'), /cut short/],
    ['a cut JSON array', '[{"book_id":1},\n{"book_id":2}', /never closed/],
    ['a JSON array with an open quote', '[{"book_id":1},\n{"name":"a},\n{"book_id":3}]', /starts on line 2/],
  ])('%s is refused by name', async (_, bytes, message) => {
    expect(await load(table, Buffer.from(bytes, 'latin1'))).toMatchObject({
      state: 'failed',
      error: expect.stringMatching(message),
    });
    expect(await ids()).toEqual([]);
  });

  test('a gzip bomb is refused', async () => {
    const bomb = Buffer.concat([gzipSync('book_id,name\n'), ...Array(100).fill(gzipSync('1,a\n'.repeat(4_000_000)))]);
    expect((await load(table, bomb)).error).toMatch(/expands to more than 200 times/);
  });
});

test('unpacking and reporting carry on over many time slices', async () => {
  const file = csv(
    'book_id,price',
    range(200).map((id) => `${id},${id % 10 ? 1 : 'x'}`),
  );
  const job = await load(table, gzipSync(file), {}, { tuning: { chunkBytes: 100, sliceMs: -1 } });
  expect(job.rows).toEqual(counts({ read: 200, written: 180, rejected: 20 }));
  expect(job.rejected.toString()).toBe(
    csv(
      'book_id,price',
      range(20).map((at) => `${at * 10},x`),
    ),
  );
});
