const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { runJob, useLoader } = require('../support/loader');
const { DIALECTS, NAMES, tableOfEveryType } = require('../support/spellings');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);

const NARROW = 'id int PRIMARY KEY, v text';
const SERIES = 'p int, c int, v text, PRIMARY KEY (p, c)';
const onlyChanges = true;
const at = (table) => ({ keyspace: db.keyspace, table });
const changes = (named) => ({ added: 0, changed: 0, removed: 0, unchanged: 0, ...named });
const narrow = (ids, valueOf = () => 'old') =>
  csv(
    'id,v',
    ids.map((id) => `${id},${valueOf(id)}`),
  );
const copy = (from, to, options) => load.job({ kind: 'copy', from: at(from), to: at(to), options });

async function filled(definition, content, options) {
  const table = await db.table(definition);
  await load(table, content, options);
  return table;
}

test('only new and differing rows are written, and each line is accounted for', async () => {
  const table = await filled(NARROW, narrow(range(100)));
  const before = await db.rows(table, 'id, writetime(v) AS time');
  const file = `${narrow(range(102), (id) => (id === 7 ? 'new' : 'old'))}5,passing\n5,old\nx,bad\n`;

  const job = await load(table, file, { onlyChanges, verify: true });

  expect(job.rows).toEqual(counts({ read: 105, written: 3, skipped: 99, superseded: 2, rejected: 1 }));
  expect(job).toMatchObject({
    changes: changes({ added: 2, changed: 1, unchanged: 99 }),
    verification: { compared: 3 },
  });
  expect(await db.rows(table, 'id, writetime(v) AS time')).toEqual(
    expect.arrayContaining(before.filter(({ id }) => id !== 7)),
  );
  expect(await db.rows(table)).toContainEqual({ id: 7, v: 'new' });
});

test('values of every type are unchanged the second time, and a change of any one is written', async () => {
  const { table, definition, rows } = await tableOfEveryType(db, { seed: 11, numRuns: NAMES.length + 1 });
  const fileOf = (some) => DIALECTS.jsonl.write(NAMES, some);
  expect((await load(table, fileOf(rows), { onlyChanges })).changes).toEqual(changes({ unchanged: rows.length }));

  const other = (row, slot) => rows.find((each) => each[slot].json !== row[slot].json)[slot];
  const edited = fileOf(rows.map((row, id) => row.map((value, slot) => (slot === id ? other(row, slot) : value))));
  await load(table, edited, { onlyChanges });
  expect(await db.dump(table)).toEqual(await db.dump(await filled(definition, edited)));
});

test.each([
  ['decimal', '1.0', '1.00', 1],
  ['list<decimal>', '[1.0]', '[1.00]', 1],
  ['double', '0.0', '-0.0', 1],
  ['text', 'null', '""', 1],
  ['frozen<list<int>>', 'null', '[]', 1],
  ['list<int>', '[1,2]', '[2,1]', 1],
  ['list<int>', 'null', '[]', 0],
  ['set<int>', '[1,2]', '[2,1,1]', 0],
  ['timestamp', '"2024-01-01T12:00Z"', '"2024-01-01 13:00+01"', 0],
])('%s: %s and then %s makes %d writes', async (type, first, second, written) => {
  const line = (value) => `{"id":1,"n":1,"v":${value}}`;
  const table = await filled(`id int PRIMARY KEY, n int, v ${type}`, line(first));
  expect((await load(table, line(second), { onlyChanges })).rows).toEqual(
    counts({ read: 1, written, skipped: 1 - written }),
  );
});

test('a partial line compares only the cells that it sets', async () => {
  const table = await filled('id int PRIMARY KEY, a text, b text', 'id,a,b\n1,x,y\n2,x,y\n');
  const job = await load(table, 'id,a,b\n1,x,\n2,,z\n', { onlyChanges, operation: 'update' });
  expect(job.changes).toEqual(changes({ changed: 1, unchanged: 1 }));
});

test('a change of static cells alone is one write, from a file or a table', async () => {
  const definition = 'p int, c int, s text STATIC, v text, PRIMARY KEY (p, c)';
  const fileWith = (value) =>
    csv(
      'p,c,s,v',
      range(20).map((c) => `${c % 2},${c},${c % 2 ? value : 'same'},v`),
    );
  const [source, target] = [await filled(definition, fileWith('old')), await filled(definition, fileWith('old'))];
  for (const job of [await load(source, fileWith('new'), { onlyChanges }), await copy(source, target, { onlyChanges })])
    expect([job.changes, job.rows.written]).toEqual([changes({ changed: 1, unchanged: 19 }), 1]);
  expect(await db.dump(target)).toEqual(await db.dump(await filled(definition, fileWith('new'))));
});

test('a changed line does not bring along a static value that a later, unchanged line replaces', async () => {
  const table = await filled(
    'p int, c int, s text STATIC, v text, PRIMARY KEY (p, c)',
    'p,c,s,v\n1,1,last,a\n1,2,last,b\n',
  );
  expect((await load(table, 'p,c,s,v\n1,1,first,new\n1,2,last,b\n', { onlyChanges })).rows.written).toBe(1);
  expect(await db.rows(table, 's, v')).toEqual([
    { s: 'last', v: 'b' },
    { s: 'last', v: 'new' },
  ]);
});

describe('a row is written for its TTL', () => {
  test.each([
    ['that the option renews', { ttl: 5000 }, { ttl: 5000 }],
    ['that it gains', {}, { ttl: 5000 }],
    ['that it loses', { ttl: 5000 }, {}],
  ])('%s', async (_, first, second) => {
    const table = await filled(NARROW, narrow([1]), first);
    expect((await load(table, narrow([1]), { ...second, onlyChanges })).changes).toEqual(changes({ changed: 1 }));
  });

  test("that comes from the table's default, unless ttl is 0", async () => {
    const table = await filled(NARROW, narrow([1]));
    await db.run(`ALTER TABLE ${db.keyspace}.${table} WITH default_time_to_live = 5000`);
    expect((await load(table, narrow([1]), { onlyChanges, ttl: 0 })).rows.written).toBe(0);
    expect((await load(table, narrow([1]), { onlyChanges })).rows.written).toBe(1);
  });

  test('that cannot be read, with a warning', async () => {
    const table = await filled(NARROW, 'id\n1\n', { ttl: 5000 });
    const { rows, warnings } = await load(table, 'id\n1\n', { onlyChanges });
    expect([rows.written, warnings]).toEqual([1, [expect.stringMatching(/only a key/)]]);
  });

  test("in a copy, only if its source's has moved", async () => {
    const [source, target] = [await filled(NARROW, narrow([1, 2]), { ttl: 5000 }), await db.table(NARROW)];
    await copy(source, target);
    await load(source, narrow([2]), { ttl: 9000 });
    expect((await copy(source, target, { onlyChanges })).changes).toEqual(changes({ changed: 1, unchanged: 1 }));
    expect((await db.rows(target, 'id, ttl(v) AS life'))[1].life).toBeGreaterThan(8000);
  });
});

test.each([
  [{ onlyChanges, operation: 'insert' }, /cannot go with the operation insert/],
  [{ onlyChanges, operation: 'delete' }, /cannot go with the operation delete/],
  [{ onlyChanges, operation: 'update', ifExists: true }, /cannot go with ifExists/],
  [{ onlyChanges, operationColumn: 'v' }, /cannot go with operationColumn/],
  [{ mirror: true, operation: 'update' }, /cannot go with the operation update/],
  [{ where: { id: 1 } }, /Set mirror, or leave where out/],
  [{ mirror: true, where: { di: 1 } }, /Did you mean "id"/],
])('%j is refused before any row is read', async (options, error) => {
  expect(await load(await db.table(NARROW), narrow([1]), options)).toMatchObject({
    state: 'failed',
    rows: { read: 0 },
    error: expect.stringMatching(error),
  });
});

test('a row that the server refuses is still named by its line', async () => {
  const table = await filled(NARROW, narrow(range(300)));
  await db.run(`CREATE INDEX ON ${db.keyspace}.${table} (v)`);
  const file = narrow(range(300), (id) => (id === 250 ? 'x'.repeat(66_000) : id % 50 ? 'old' : 'new'));
  const job = await load(table, file, { onlyChanges }, { tuning: { chunkBytes: 300, laneBytes: 30_000 } });
  expect([job.rows, job.errors.map(({ line }) => line)]).toEqual([
    counts({ read: 300, written: 5, skipped: 294, rejected: 1 }),
    [252],
  ]);
});

describe('on the simulator, the table is read', () => {
  let large, series;
  beforeAll(async () => {
    large = await filled(NARROW, narrow(range(20_000)));
    series = await filled(
      SERIES,
      csv(
        'p,c,v',
        range(20_000).map((n) => `${n % 4},${n},old`),
      ),
    );
  });
  async function measured(table, content, options) {
    const { load, account } = await cosmos();
    const job = await load(table, content, { onlyChanges, ...options });
    return { ...job, method: job.comparison.method, spent: account.readUnits + account.stats.requestUnits };
  }

  test('by a scan, for a snapshot, at a twentieth of the cost', async () => {
    const job = await measured(
      large,
      narrow(range(20_000), (id) => (id % 100 ? 'old' : 'new')),
    );
    expect([job.method, job.changes]).toEqual(['scan', changes({ changed: 200, unchanged: 19_800 })]);
    expect(job.spent).toBeLessThan((20_000 * 5.5) / 20);
    expect(job.requestUnits / job.spent).toBeCloseTo(1, 2);
    expect(job.comparison.savedRequestUnits + job.requestUnits).toBeCloseTo(20_000 * 5.5, -1);
  });

  test('by key, for a small file', async () => {
    const job = await measured(large, narrow([...range(98).map((n) => n + 1), 30_000, 30_001]));
    expect([job.method, job.changes]).toEqual(['keys', changes({ added: 2, unchanged: 98 })]);
    expect(job.spent).toBeLessThan(160);
  });

  test('by partition, for rows that lie together', async () => {
    const job = await measured(
      series,
      csv(
        'p,c,v',
        range(400).map((n) => `${n % 4},${n + 1000},${n === 9 ? 'new' : 'old'}`),
      ),
    );
    expect([job.method, job.changes]).toEqual(['partitions', changes({ changed: 1, unchanged: 399 })]);
    expect(job.comparison.requestUnits).toBeLessThan(100);
  });

  test('hardly at all, if a trial finds everything changed', async () => {
    const job = await measured(
      large,
      narrow(
        range(100).map((n) => n + 5000),
        () => 'newer',
      ),
    );
    expect([job.method, job.rows.written]).toEqual(['none', 100]);
    expect(job.spent).toBeLessThan(100 * 5.5 * 1.1);
  });

  test('hardly at all, if it is empty', async () => {
    const job = await measured(await db.table(NARROW), narrow(range(500)));
    expect([job.method, job.changes]).toEqual(['none', changes({ added: 500 })]);
    expect(job.comparison.requestUnits).toBeLessThan(3);
  });

  test('by key after all, if a scan runs into a huge partition', async () => {
    const ownPartitions = csv(
      'p,c,v',
      range(400).map((p) => `${p + 10},0,old`),
    );
    const table = await filled(
      SERIES,
      ownPartitions +
        range(20_000)
          .map((c) => `3,${c},old`)
          .join('\n'),
    );
    const job = await measured(table, ownPartitions);
    expect([job.method, job.changes]).toEqual(['keys', changes({ unchanged: 400 })]);
    expect(job.spent).toBeLessThan(700);
  });
});

test('a job sees what the one before it wrote, although reads lag', async () => {
  const { load, database } = await cosmos({ staleReadMs: 1500 });
  const [table, source] = [await filled(NARROW, narrow([1])), await filled(NARROW, narrow([1]))];
  await load(
    table,
    narrow([1, 2], () => 'new'),
    { onlyChanges },
  );
  await runJob(database, { kind: 'copy', from: at(source), to: at(table), options: { onlyChanges, mirror: true } });
  expect(await db.rows(table)).toEqual([{ id: 1, v: 'old' }]);
});

test('a dry run shows the difference and its cost both ways, and writes nothing', async () => {
  const table = await filled(NARROW, narrow(range(50)));
  const before = await db.dump(table);
  const file = narrow(
    range(50).map((n) => n + 1),
    (id) => (id === 3 ? 'new' : 'old'),
  );
  const {
    changes: counted,
    comparison,
    estimate,
  } = await (await cosmos()).load(table, file, { onlyChanges, mirror: true, dryRun: true });

  expect(counted).toEqual({ added: 1, changed: 1, removed: 1, unchanged: 48 });
  expect(comparison.samples.sort((a, b) => a.key.id - b.key.id)).toEqual([
    { change: 'removed', key: { id: 0 }, old: { v: 'old' } },
    { change: 'changed', key: { id: 3 }, old: { v: 'old' }, new: { v: 'new' } },
    { change: 'added', key: { id: 50 }, new: { v: 'old' } },
  ]);
  const costOf = (writes) => Math.round(comparison.requestUnits + writes * 5.5);
  expect(estimate).toEqual({ requestUnits: costOf(3), writingChanges: costOf(3), writingAll: costOf(51) });
  expect(await db.dump(table)).toEqual(before);
});

test('a copy of changes can create its target, or only imagine it', async () => {
  const source = await filled(NARROW, narrow(range(3)));
  for (const dryRun of [true, false]) {
    const job = await copy(source, `${source}_new`, { onlyChanges, mirror: true, createTable: true, dryRun });
    expect([job.state, job.changes]).toEqual(['succeeded', changes({ added: 3 })]);
  }
});
