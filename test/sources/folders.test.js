const { gzipSync } = require('node:zlib');
const { join } = require('node:path');
const { useKeyspace } = require('../support/database');
const { folderWith, parquetOf, workbookOf, zipOf } = require('../support/formats');
const { counts, csv, range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const ORDERS = 'id int PRIMARY KEY, status text, total decimal, day date';

async function loadFolder(files, options, more) {
  const [table, folder] = [await db.table(ORDERS), folderWith(files)];
  const job = await load.paths(table, folder, options, more);
  const errors = job.errors.map(({ file, ...error }) => ({ file: file.slice(folder.length + 1), ...error }));
  return { ...job, errors, table, folder, stored: await db.rows(table) };
}

test('files count in name order with numbers by value, and those that tools keep beside them are passed over', async () => {
  const file = (status) => `id,status\n1,${status}\n`;
  const job = await loadFolder({
    'part-10.csv': file('last'),
    'part-9.csv': file('ninth'),
    'part-2/a.csv': file('second'),
    'part-11.csv': '',
    _SUCCESS: '',
    '.part-9.csv.crc': Buffer.alloc(40),
    '_temporary/0/part-99.csv': file('abandoned'),
  });
  expect(job).toMatchObject({
    state: 'succeeded',
    rows: { read: 3 },
    detected: { files: 4 },
    stored: [{ status: 'last' }],
  });
});

test('each file has its own format and header order, and leaves alone the columns that it lacks', async () => {
  const job = await loadFolder({
    'a.csv': 'status,id,total\nnew,1,1.50\nnew,2,2\n',
    'b.tsv.gz': gzipSync('id\tstatus\n1\tpaid\n'),
    'c.jsonl': '{"id":2,"day":"2024-02-29"}\n',
    'd.parquet': parquetOf({ total: ['INT32', [3]], id: ['INT32', [3]] }),
    'e.xlsx': workbookOf({
      Orders: [
        ['ID', 'Status'],
        [3, 'sent'],
      ],
    }),
    'f.zip': zipOf({ 'b.csv': 'id,status\n4,later\n', 'a.csv': 'id,status\n4,earlier\n', '__MACOSX/._a.csv': '\0\0' }),
  });
  expect(job.stored).toEqual([
    { id: 1, status: 'paid', total: 1.5, day: null },
    { id: 2, status: 'new', total: 2, day: '2024-02-29' },
    { id: 3, status: 'sent', total: 3, day: null },
    { id: 4, status: 'later', total: null, day: null },
  ]);
});

test('a fault in the last file is named, and stops the job before its first write', async () => {
  const job = await loadFolder({ 'a.csv': 'id\n1\n', 'z.csv': 'id,stauts\n2,paid\n' });
  expect(job).toMatchObject({ state: 'failed', error: expect.stringMatching(/z\.csv: .*stauts/), stored: [] });
});

test('the last file can settle the date order of the first, and with none to settle it the job stops', async () => {
  const files = { 'a.csv': 'id,day\n1,03/04/2024\n' };
  expect(await loadFolder(files)).toMatchObject({ state: 'failed', error: expect.stringMatching(/a\.csv.*dateOrder/) });
  const job = await loadFolder({ ...files, 'b.csv': 'day,id\n12/31/2024,2\n' });
  expect(job.stored.map(({ day }) => day)).toEqual(['2024-03-04', '2024-12-31']);
});

test('each file has its own encoding', async () => {
  const job = await loadFolder({
    'a.csv': 'id,status\n1,payé\n',
    'b.csv': Buffer.from('id,status\n2,payé\n', 'latin1'),
  });
  expect(job.stored.map(({ status }) => status)).toEqual(['payé', 'payé']);
});

test("partition folders fill the columns that a file lacks, with Hive's escapes and its null", async () => {
  const job = await loadFolder({
    'status=a%2Fb %3D c/day=2024-01-02/0.csv': 'id\n1\n',
    'status=__HIVE_DEFAULT_PARTITION__/0.csv': 'id\n2\n',
    'status=folder/0.csv': 'id,status\n3,own\n',
    'status=paid/day=soon/0.csv': 'id\n4\n',
    'run=7/0.csv': 'id\n5\n',
  });
  expect(job.stored.map(({ status, day }) => [status, day])).toEqual([
    ['a/b = c', '2024-01-02'],
    [null, null],
    ['own', null],
    [null, null],
  ]);
  expect(job.errors).toMatchObject([{ file: 'status=paid/day=soon/0.csv', line: 2, column: 'day', value: 'soon' }]);
  expect(job.warnings).toEqual([expect.stringContaining('run=')]);
});

test('rejects name their files, and load again once corrected, whatever their headers and folders', async () => {
  const job = await loadFolder({
    'a.csv': 'id,total\n1,oops\n2,2\n',
    'b.csv': 'total;id\n3;3\noops;4\n',
    'status=paid/c.jsonl': '{"id":5,"total":"oops"}\n',
    'status=sent/d.parquet': parquetOf({ id: ['INT32', [6, 7]], total: ['STRING', ['6', 'oops']] }),
    'x.xlsx': workbookOf({ Orders: [['id', 'total'], [], [8, 'oops']] }),
  });
  expect(job.errors.map(({ file, line }) => `${file} ${line}`)).toEqual([
    'a.csv 2',
    'b.csv 3',
    'status=paid/c.jsonl 1',
    'status=sent/d.parquet 2',
    'x.xlsx 3',
  ]);
  const again = await load(job.table, job.rejected.toString().replaceAll('oops', '9'));
  expect(again.rows).toEqual(counts({ read: 5, written: 5 }));
  const stored = (await db.rows(job.table)).filter(({ total }) => total === 9);
  expect(stored.map(({ id, status }) => `${id} ${status}`)).toEqual(['1 null', '4 null', '5 paid', '7 sent', '8 null']);
});

test('files with one header give a plain file of rejects', async () => {
  const job = await loadFolder({ 'a.csv': 'id,total\n1,x\n', 'b.csv': 'id,total\n2,2\n3,y' });
  expect(job.rejected.toString()).toBe('id,total\n1,x\n3,y\n');
});

test('hundreds of files end as if their lines had run one by one, however the work is cut', async () => {
  const lines = (part) => range(part % 7 === 0 ? 400 : 3).map((row) => `${(part * 31 + row) % 500},${part}-${row}`);
  const files = Object.fromEntries(range(300).map((part) => [`part-${part}.csv`, csv('id,status', lines(part))]));
  const expected = new Map(
    range(300)
      .flatMap(lines)
      .map((line) => line.split(',')),
  );
  const job = await loadFolder(
    files,
    {},
    { tuning: { chunkBytes: 2000, chunksPerWave: 5, laneBytes: 20_000, sliceMs: 20 } },
  );
  expect(job.rows.read).toBe(range(300).flatMap(lines).length);
  expect(new Map(job.stored.map(({ id, status }) => [String(id), status]))).toEqual(expected);
});

test('paths and globs name each file once, and one that names none is refused', async () => {
  const table = await db.table(ORDERS);
  const folder = folderWith({
    'a/1.csv': 'id\n1\n',
    'a/_tmp/2.csv': 'id\n2\n',
    'b/3.csv': 'id\n3\n',
    'b/notes.txt': 'Hello',
  });
  const job = await load.paths(table, [join(folder, '**/*.csv'), join(folder, 'a')]);
  expect([job.rows.read, await db.rows(table, 'id')]).toEqual([2, [{ id: 1 }, { id: 3 }]]);
  await expect(load.paths(table, [join(folder, 'a'), join(folder, '*.cvs')])).rejects.toThrow(/no file .*cvs/);
});

test('a Delta table is refused, since its folder also holds rows that were deleted', async () => {
  const folder = folderWith({ '_delta_log/0.json': '{}', 'part-0.csv': 'id\n1\n' });
  await expect(load.paths(await db.table(ORDERS), folder)).rejects.toThrow(/Delta table/);
});

test('constants and generated fill columns, and give each line a value of its own', async () => {
  const table = await db.table('id uuid PRIMARY KEY, name text, run int, file text, line int');
  const folder = folderWith({ 'a.csv': 'name\nAda\nAda\n', 'b.csv': 'name\nAda\n' });
  await load.paths(table, folder, { constants: { run: 7 }, generated: { id: 'uuid', file: 'file', line: 'line' } });
  const stored = (await db.rows(table)).map(({ run, file, line }) => `${run} ${file.slice(-5)} ${line}`);
  expect(stored.sort()).toEqual(['7 a.csv 2', '7 a.csv 3', '7 b.csv 2']);
});
