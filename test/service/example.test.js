const { readFileSync } = require('node:fs');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts } = require('../support/helpers');
const { startDev } = require('../support/stack');

const db = useKeyspace();

function requestsIn(text, variables) {
  const blocks = text
    .replace(/\{\{(\w+)\}\}/g, (_, name) => variables[name])
    .split(/^###.*\n/m)
    .slice(1);
  return blocks.map((block) => {
    const [head, body] = block.trim().split('\n\n');
    const [requestLine, ...headers] = head.split('\n');
    const [method, url] = requestLine.split(' ');
    return [url, { method, body, headers: headers.map((header) => header.split(': ')) }];
  });
}

test.each([
  ['plain Cassandra', []],
  ['the simulator', ['--cosmos', '400']],
])('examples/books.http runs on %s', async (_, flags) => {
  const dev = await startDev(flags, plainSettings);
  const answers = [];
  try {
    for (const request of requestsIn(
      readFileSync(require.resolve('../../examples/books.http'), 'utf8').replaceAll('books_ks', `${db.keyspace}_books`),
      dev,
    )) {
      const response = await fetch(...request);
      answers.push([
        response.status,
        await (response.headers.get('content-type')?.includes('json') ? response.json() : response.text()),
      ]);
    }
  } finally {
    await dev.stop();
  }

  answers[4][1].rows.sort((a, b) => a.book_price - b.book_price);
  const book = (book_id, book_price) => ({ book_id, book_author: 'Arthur Conan Doyle', book_price });
  expect(answers).toMatchObject([
    [201, { partitionKey: ['book_id'], defaultTtl: 31_536_000, warnings: { length: flags.length > 0 ? 0 : 1 } }],
    [200, { rows: counts({ read: 5, written: 5 }) }],
    [200, { rows: counts({ read: 3, written: 3 }) }],
    [200, { rows: counts({ read: 1, written: 1 }) }],
    [200, { rows: [book('b00501', 14.22), book('b00300', 99.33)], nextPage: null }],
    [200, { rows: counts({ read: 2, deleted: 2 }) }],
    [200, expect.stringMatching(/^book_id\r\n((b00023|b01001|b00501)\r\n){3}$/)],
    [204, ''],
  ]);
  expect(
    await db.run(`SELECT table_name FROM system_schema.tables WHERE keyspace_name = '${db.keyspace}_books'`),
  ).toEqual([]);
});
