// Seeded inputs. Each row is a list of cells as JSON values, which are also what Cassandra's SELECT JSON gives back.
const { createWriteStream } = require('node:fs');
const { pipeline } = require('node:stream/promises');

const WORDS = 'amber birch cedar delta ember fjord grove heath inlet juniper kelp larch marsh north osier pine'.split(
  ' ',
);
const NEW_YEAR = Date.UTC(2026, 0, 1);
const id = (letter, number, digits) => letter + String(number).padStart(digits, '0');
const several = (count, make) => Array.from({ length: count }, (_, at) => make(at));

const series = (sensors) => ({
  rows: 1_000_000,
  columns: { sensor: 'text', at: 'timestamp', status: 'text', battery: 'int', reading: 'double' },
  key: ['sensor', 'at'],
  summed: 'battery',
  row: (index, next) => [
    id('sensor-', index % sensors, 5),
    new Date(NEW_YEAR + Math.floor(index / sensors) * 1000).toISOString(),
    WORDS[next(16)],
    next(101),
    next(1e6) / 100,
  ],
});

// `batchRows` and `cqlshTuning` are for the tuned peers. Cassandra refuses a batch of 32 wide rows as too large.
const SMALL_ROWS = { batchRows: 32, cqlshTuning: 'NUMPROCESSES = 2 AND MINBATCHSIZE = 32 AND MAXBATCHSIZE = 64' };

const INPUTS = {
  narrow: {
    ...SMALL_ROWS,
    title: 'A million narrow rows',
    rows: 1_000_000,
    columns: { book_id: 'text', book_author: 'text', book_name: 'text', book_pub_year: 'int', book_price: 'float' },
    key: ['book_id'],
    summed: 'book_pub_year',
    row: (index, next) => [
      id('b', index, 8),
      `Author ${next(5000)}`,
      `The case, number ${next(1e9)}`,
      1850 + next(170),
      next(9999) / 100,
    ],
  },
  series: { title: 'A million time-series rows', ...SMALL_ROWS, ...series(5000) },
  wide: {
    title: '100,000 rows of 1 KB',
    rows: 100_000,
    batchRows: 16,
    cqlshTuning: 'NUMPROCESSES = 2 AND MINBATCHSIZE = 16 AND MAXBATCHSIZE = 16',
    columns: {
      id: 'text',
      views: 'int',
      body: 'text',
      tags: 'set<text>',
      scores: 'list<int>',
      stock: 'map<text, int>',
    },
    key: ['id'],
    summed: 'views',
    row: (index, next) => [
      id('p', index, 8),
      next(1e6),
      several(130, () => WORDS[next(16)]).join(' '),
      several(6, (at) => `${at}-${WORDS[next(16)]}`),
      several(10, () => next(1e5)),
      Object.fromEntries(several(6, (at) => [`depot-${at}`, next(1000)])),
    ],
  },
  onePartition: { title: 'One partition', onePartition: true, ...series(1) },
};

function* rowsOf(input, count = input.rows) {
  let seed = 1887;
  const next = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  for (let index = 0; index < count; index++) yield input.row(index, next);
}

/** Collections are JSON with single quotes, which every loader reads. */
function csvCell(value) {
  const text = typeof value === 'object' ? JSON.stringify(value).replaceAll('"', "'") : String(value);
  return text.includes(',') ? `"${text}"` : text;
}

/** Writes an input as CSV, and gives what a table that holds it must show. */
async function writeInput(input, count, path) {
  const names = Object.keys(input.columns);
  const file = { ...input, rows: count, path, names, sum: 0, samples: [] };
  const [summed, every] = [names.indexOf(input.summed), Math.ceil(count / 200)];
  await pipeline(function* () {
    let [lines, index] = [`${names}\n`, 0];
    for (const row of rowsOf(input, count)) {
      file.sum += row[summed];
      if (index++ % every === 0) file.samples.push(row);
      lines += `${row.map(csvCell)}\n`;
      if (lines.length < 65_536) continue;
      yield lines;
      lines = '';
    }
    yield lines;
  }, createWriteStream(path));
  return file;
}

const tableDefinition = ({ columns, key }) =>
  `${Object.entries(columns).map((column) => column.join(' '))}, PRIMARY KEY (${key})`;

module.exports = { INPUTS, rowsOf, tableDefinition, writeInput };
