const { gzipSync } = require('node:zlib');
const { inferTable } = require('../../dist/shared/immediate/infer-table');
const { contentIn } = require('../../dist/shared/storage/content');
const { csv, range } = require('../support/helpers');

const infer = (content, options = {}) => inferTable([{ content: contentIn(Buffer.from(content)) }], options);

test.each([
  ['int', '1', '-20', ''],
  ['bigint', '1', '2147483648'],
  ['varint', '9223372036854775808'],
  ['text', '01234', '99999'],
  ['text', '+4420794600'],
  ['text', '555 123 456'],
  ['decimal', '1', '2.50'],
  ['decimal', '1.234,5', '2,25'],
  ['double', '1.5e-9', '2'],
  ['boolean', 'TRUE', 'no'],
  ['date', '2024-12-31', '2024-01-01'],
  ['date', '31/12/2024'],
  ['text', '2024-02-30'],
  ['time', '23:59:59'],
  ['timestamp', '2024-12-31', '2024-12-31T10:00:00Z'],
  ['uuid', '5b6962dd-3f90-4c93-8f61-eabfa4a803e2'],
  ['inet', '192.168.100.200', '::1'],
  ['blob', '0xcafe'],
  ['list<int>', '[1, 2]', '[]'],
  ['map<text, decimal>', "{'a': 1.5}", '{}'],
  ['text', '[1, [2]]'],
  ['text', '[draft] notes'],
  ['text', '1', 'one'],
  ['text', ''],
])('%s for %j and the like', async (type, ...cells) => {
  const { definition } = await infer(
    csv(
      'id,v',
      cells.map((cell, id) => `${id},"${cell}"`),
    ),
  );
  expect(definition.columns).toEqual({ id: 'int', v: type });
});

test.each([
  [['id'], [], 'name,id', ['a,1', 'b,2']],
  [['book_id'], [], 'shelf,book_id', ['a,1', 'a,2']],
  [['sensor'], ['at'], 'sensor,level,at', ['a,1,2024-01-01', 'a,2,2024-01-02', 'b,3,2024-01-01']],
  [['b'], [], 'a,b', ['1.5,x', '2.5,y']],
  [['a'], ['b', 'c'], 'a,b,c', ['1,1,1', '1,1,2', '1,2,1']],
])('the key (%j, %j) for %s', async (partitionKey, clusteringKey, header, lines) => {
  expect((await infer(csv(header, lines))).definition).toMatchObject({ partitionKey, clusteringKey });
});

test('passes over a title, names columns plainly, and says what a load needs', async () => {
  const { definition, options } = await infer('Report, May\n\nOrderId;Price ($);2024;Note\n1;N/A;5;N/A\n2;1,5;6;x\n');
  expect(definition.columns).toEqual({ order_id: 'int', price: 'decimal', c_2024: 'int', note: 'text' });
  expect(options).toEqual({ rename: { 2024: 'c_2024' }, nullValues: ['N/A'] });
});

test('reads JSON, where quoted digits stay text', async () => {
  const records = [
    { id: '1', tags: ['a'], at: '2024-01-01T00:00:00Z' },
    { id: '2', stock: { a: 1 }, tags: null, deep: { a: {} } },
  ];
  for (const content of [JSON.stringify(records), gzipSync(records.map((each) => JSON.stringify(each)).join('\n'))]) {
    expect((await infer(content)).definition.columns).toEqual({
      id: 'text',
      tags: 'list<text>',
      at: 'timestamp',
      stock: 'map<text, int>',
      deep: 'text',
    });
  }
});

test('leaves room for the part of a file that it has not seen', async () => {
  const { definition, warnings } = await infer(
    csv(
      'id,big',
      range(50_000).map((id) => `${id},2000000000`),
    ),
  );
  expect(definition.columns).toEqual({ id: 'int', big: 'bigint' });
  expect(warnings).toContainEqual(expect.stringMatching(/^The types fit the first \d+ records/));
});

test('says what it cannot know', async () => {
  expect((await infer('a,b\n1,2\n1,2\n')).warnings[0]).toMatch(/^No key was found/);
  expect((await infer('1,Emma\n2,Kim\n')).warnings.at(-1)).toMatch(/no header, set fields/);
  expect((await infer('1,Emma\n2,Kim\n', { fields: ['n', 'title'] })).definition.columns).toEqual({
    n: 'int',
    title: 'text',
  });
  await expect(infer('a,a\n1,2\n')).rejects.toThrow('"a" twice');
  await expect(infer('')).rejects.toThrow('no header or record');
});
