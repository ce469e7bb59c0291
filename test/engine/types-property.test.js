const fc = require('fast-check');
const { useKeyspace } = require('../support/database');
const { useLoader } = require('../support/loader');
const { DIALECTS, NAMES, tableOfEveryType, TYPES } = require('../support/spellings');

const db = useKeyspace();
const load = useLoader(db);

let definition, rows, expected;
beforeAll(async () => {
  const made = await tableOfEveryType(db, { seed: 20_240_305, numRuns: 120 });
  [definition, rows, expected] = [made.definition, made.rows, await db.dump(made.table)];
});

test.each(Object.keys(DIALECTS))('random values of every type, written as %s, come back equal', async (dialect) => {
  const table = await db.table(definition);
  const { write, options } = DIALECTS[dialect];
  const job = await load(table, write(NAMES, rows), options, { tuning: { chunkBytes: 20_000, laneBytes: 20_000 } });
  expect(job.errors).toEqual([]);
  expect(await db.dump(table)).toEqual(expected);
});

test('a set or a map is the same key in whatever order it is written', async () => {
  const sets = TYPES.filter(({ sortable }) => sortable);
  const key = sets.map((_, at) => `k${at}`);
  const table = await db.table(
    `${sets.map(({ name }, at) => `k${at} frozen<list<frozen<set<${name}>>>>`)}, v int, PRIMARY KEY ((${key}))`,
  );
  const elements = sets.map(({ values }) => fc.sample(values, { seed: 7, numRuns: 12 }));
  const literals = (spell, order) => elements.map((items) => `[{${order(items).map(spell).join(', ')}}]`);
  await db.insert(
    table,
    [...key, 'v'],
    [
      ...literals(
        ({ cql }) => cql,
        (items) => items,
      ),
      1,
    ],
  );

  const cells = literals(
    ({ nested }) => nested,
    (items) => items.toReversed(),
  ).map((cell) => `"${cell.replaceAll('"', '""')}"`);
  await load(table, `${key},v\n${cells},2\n`);

  expect(await db.rows(table, 'v')).toEqual([{ v: 2 }]);
});
