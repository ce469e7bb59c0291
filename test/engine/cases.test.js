// The cases were written for this project from faults that users of other loaders reported. Their results are model-labelled.
const { readFileSync } = require('node:fs');
const { useKeyspace } = require('../support/database');
const { jsonLines } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);

const text = ['loads', 'exports', 'look-alikes']
  .map((name) => readFileSync(require.resolve(`../fixtures/${name}.jsonl`), 'utf8'))
  .join('');
const cases = jsonLines(text.replace(/\{\{(.)\*(\d+)\}\}/g, (_, character, count) => character.repeat(count)));

test.each(cases)('$name', async ({ columns, key, types = [], before = [], after, ...given }) => {
  for (const type of types) await db.run(`CREATE TYPE IF NOT EXISTS ${db.keyspace}.${type}`);
  const definition = `${columns}, PRIMARY KEY (${key})`;
  const [table, expected] = [await db.table(definition), await db.table(definition)];
  const names = columns.split(', ').map((column) => column.split(' ')[0]);
  for (const row of before) await db.insert(table, names, row);
  for (const row of after) await db.insert(expected, names, row);

  const job = await load(table, Buffer.from(given.file, given.encoding), given.options);

  expect(job).toMatchObject({ state: given.state, rows: given.rows ?? {} });
  expect(await db.dump(table)).toEqual(await db.dump(expected));
  if (given.rejectedLines) expect(job.errors.map(({ line }) => line)).toEqual(given.rejectedLines);
  if (given.mentions)
    expect([job.error, ...job.errors.map(({ reason }) => reason)].join()).toMatch(new RegExp(given.mentions, 'i'));
});
