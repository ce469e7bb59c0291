const { useKeyspace } = require('../support/database');
const { workbookOf } = require('../support/formats');
const { range } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const cell = (attributes, value) => ({ xml: `${attributes}><v>${value}</v>` });

async function loadColumn(type, cells, { options, ...workbook } = {}) {
  const table = await db.table(`id int PRIMARY KEY, v ${type}`);
  const rows = [['id', 'v'], ...cells.map((value, id) => [id, value])];
  const job = await load(table, workbookOf({ Data: rows }, workbook), options);
  return { ...job, values: (await db.dump(table)).map((row) => /"v": (.*)}/.exec(row)[1]) };
}

test.each([
  ['decimal', [0.1 + 0.2, cell('', '1.1000000000000001'), 1e21], ['0.3', '1.1', '1E+21']],
  ['bigint', [cell('', '1.23456789012E+11')], ['123456789012']],
  [
    'text',
    [7, '007', ' a,"b"\n', cell('t="b"', 1), cell('s="1"', 45351)],
    ['"7"', '"007"', '" a,\\"b\\"\\n"', '"true"', '"2024-02-29"'],
  ],
  [
    'date',
    [cell('s="1"', 45351), cell('s="1"', 59), cell('s="1"', 61)],
    ['"2024-02-29"', '"1900-02-28"', '"1900-03-01"'],
  ],
  ['timestamp', [cell('s="2"', 45351.999988425923)], ['"2024-02-29 23:59:59.000Z"']],
  ['int', [{ xml: '><f>1+1</f><v>2</v>' }], ['2']],
])('cells go into %s by their type', async (type, cells, expected) => {
  expect(await loadColumn(type, cells)).toMatchObject({ state: 'succeeded', values: expected });
});

test("a Mac's dates count from 1904", async () => {
  expect((await loadColumn('date', [cell('s="1"', 43889)], { date1904: true })).values).toEqual(['"2024-02-29"']);
});

test('numbers and dates are not read by the conventions of the cells that hold text', async () => {
  const job = await loadColumn('decimal', [1.234, '1.234,5'], { options: { decimalSeparator: ',' } });
  expect(job.values).toEqual(['1.234', '1234.5']);
});

test('an error, a formula that was never worked out, and the day that 1900 lacks are rejected, even as text', async () => {
  const job = await loadColumn('text', [cell('t="e"', '#DIV/0!'), { xml: '><f>A1</f>' }, cell('s="1"', 60), '#N/A']);
  expect(job.errors.map(({ line, column }) => [line, column])).toEqual([
    [2, 'v'],
    [3, 'v'],
    [4, 'v'],
  ]);
  expect(job.values).toEqual(['"#N/A"']);
});

test('titles and loose headers work as in CSV, and errors give the row that Excel shows', async () => {
  const table = await db.table('order_id int PRIMARY KEY, note text, total int');
  const lines = range(3000).map((id) => [id, 'two\nlines', id === 2500 ? 'many' : id]);
  const rows = [['Orders, March'], [], ['Order ID', 'Note', 'Total'], [], ...lines];
  const job = await load(table, workbookOf({ Data: rows }), {}, { tuning: { chunkBytes: 9000 } });
  expect(job).toMatchObject({ rows: { read: 3000, written: 2999 }, detected: { format: 'xlsx', headerLine: 3 } });
  expect(job.errors).toMatchObject([{ line: 2505, column: 'total' }]);
});

test('the only sheet with data is taken; among several, one must be named or numbered', async () => {
  const table = await db.table('id int PRIMARY KEY');
  expect((await load(table, workbookOf({ Blank: [], One: [['id'], [1]] }))).detected.sheet).toBe('One');
  const several = workbookOf({ March: [['id'], [3]], April: [['id'], [4]] });
  expect((await load(table, several)).error).toMatch(/March.*April/);
  expect((await load(table, several, { sheet: 'Apirl' })).error).toMatch(/Apirl.*April/);
  expect(await db.rows(table)).toEqual([{ id: 1 }]);
  await load(table, several, { sheet: 'April' });
  await load(table, several, { sheet: '1' });
  expect(await db.rows(table)).toEqual([{ id: 1 }, { id: 3 }, { id: 4 }]);
});
