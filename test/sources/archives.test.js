const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { gzipSync } = require('node:zlib');
const fc = require('fast-check');
const { useKeyspace } = require('../support/database');
const { folderWith, parquetOf, workbookOf, zipOf } = require('../support/formats');
const { csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const COLUMNS = 'id int PRIMARY KEY, v text';
const ids = range(2000);
const text = csv(
  'id,v',
  ids.map((id) => `${id},row ${id}`),
);
const stored = ids.map((id) => `{"id": ${id}, "v": "row ${id}"}`).sort();
/** `text`, packed by the zstd and bzip2 programs. */
const packed = (name) => readFileSync(join(__dirname, '../fixtures/packed', name));
const parquet = parquetOf({ id: ['INT32', ids], v: ['STRING', ids.map((id) => `row ${id}`)] }, { rowGroupSize: 700 });

const FILES = {
  'rows.csv.zst': packed('rows.csv.zst'),
  'rows.csv.bz2': packed('rows.csv.bz2'),
  'rows.csv.gz': gzipSync(text),
  'rows.zip': zipOf({ 'rows.csv': text }),
  'rows.xlsx': workbookOf({ Rows: [['id', 'v'], ...ids.map((id) => [id, `row ${id}`])] }),
  'rows.parquet': parquet,
};

test.each([
  ...Object.entries(FILES),
  ['two zstd frames', packed('halves.csv.zst')],
  ['two bzip2 streams', packed('halves.csv.bz2')],
  ['gzipped Parquet', gzipSync(parquet)],
  ['Parquet in a zip', zipOf({ 'out/part-0.parquet': parquet, 'out/_SUCCESS': '' })],
  ['a workbook in a zip', zipOf({ 'rows.xlsx': FILES['rows.xlsx'] })],
])('%s loads, also a time slice at a time', async (_, file) => {
  const table = await db.table(COLUMNS);
  expect(await load(table, file, {}, { tuning: { chunkBytes: 5000, sliceMs: 1 } })).toMatchObject({
    state: 'succeeded',
  });
  expect(await db.dump(table)).toEqual(stored);
});

test.each([
  ['zstd', packed('bomb.csv.zst')],
  ['bzip2', packed('bomb.csv.bz2')],
])('%s that expands beyond all reason is refused', async (_, file) => {
  expect((await load(await db.table(COLUMNS), file)).error).toMatch(/expands/);
});

test.each([
  ['an encrypted zip', zipOf({ 'rows.csv': text }, { flags: 1 }), /encrypted.*password/],
  ['a zip in a zip', zipOf({ 'inner.zip': FILES['rows.zip'] }), /inner\.zip: .*Unpack/],
  ['an .xls', Buffer.from('d0cf11e0a1b11ae1', 'hex'), /\.xls.*Save it as \.xlsx/],
  ['an OpenDocument sheet', zipOf({ 'META-INF/manifest.xml': '<a/>', 'content.xml': '<a/>' }), /Save it as/],
  ['Avro', Buffer.from('Obj\x01'), /Avro.*Export it/],
])('%s is refused with what to do instead', async (_, file, message) => {
  expect(await load(await db.table(COLUMNS), file)).toMatchObject({
    state: 'failed',
    error: expect.stringMatching(message),
  });
});

describe.each(Object.entries(FILES))('%s among good files', (name, file) => {
  let table;
  beforeAll(async () => (table = await db.table(COLUMNS)));
  const check = (bytes) =>
    load.paths(table, folderWith({ 'a.csv': 'id\n1\n', [name]: bytes }), { dryRun: true, maxRejected: '100%' });
  const place = fc.integer({ min: 12, max: file.length - 1 });
  const failsByName = { state: 'failed', error: expect.stringMatching(new RegExp(`${name}(/rows.csv)?: `)) };

  test('fails by name if it is cut short', () =>
    fc.assert(
      fc.asyncProperty(place, async (length) =>
        expect(await check(file.subarray(0, length))).toMatchObject(failsByName),
      ),
      { seed: 1, numRuns: 25 },
    ));

  // Parquet has no checksums unless its writer adds them, so a changed value cannot be told.
  test('fails by name if a byte is changed, or else still gives all its rows', () =>
    fc.assert(
      fc.asyncProperty(
        fc.oneof(
          place,
          place.map((at) => file.length - 1 - (at % 300)),
        ),
        fc.integer({ min: 1, max: 255 }),
        async (at, bits) => {
          const damaged = Buffer.from(file);
          damaged[at] ^= bits;
          const job = await check(damaged);
          const whole = { rows: { read: 2001, ...(file !== parquet && { rejected: 0 }) } };
          expect(job).toMatchObject(job.error ? failsByName : whole);
        },
      ),
      { seed: 1, numRuns: Number(process.env.DAMAGE_RUNS ?? 60) },
    ));
});
