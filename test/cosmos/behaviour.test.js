const { types } = require('cassandra-driver');
const { invalid, serverError, throttled, writeFailure } = require('../../dist/local/cosmos/refusals');
const { readTable } = require('../../dist/shared/cassandra/schema');
const { readRows } = require('../../dist/shared/immediate/read-rows');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { counts, csv, range } = require('../support/helpers');
const { DEFINITION, storedRows, workload } = require('../support/workload');

const db = useKeyspace();
const cosmos = useCosmos(db);
const holds = (values, text) => values.some((value) => value?.includes?.(text));

test.each([
  [{}],
  [{ retryHint: false, refill: 'second' }],
  [{ serverSideRetry: true }],
  [{ partitions: 3 }, { batchRows: 10 }],
  [{ cutEvery: 150, unpreparedEvery: 40 }],
])('no row is lost to a server with %j', async (behaviour, options = {}) => {
  const { load, account } = await cosmos({ ru: 1500, ...behaviour });
  const table = await db.table(DEFINITION);
  const model = workload({ lines: 1500, keys: 900 });

  const job = await load(table, model.file, options, {
    tuning: { laneBytes: 10_000, sliceMs: 1000, heartbeatMs: 200 },
  });

  expect(job.rows).toEqual(model.rows);
  expect(await storedRows(db, table)).toEqual(model.table);
  expect(job.requestUnits).toBeCloseTo(model.rows.written * 5.5, 0);
  if (!behaviour.cutEvery) expect(job.throttled).toBe(account.stats.throttled);
});

test('absent values are left out of the statement, not sent as unset', async () => {
  const { load, account } = await cosmos();
  const table = await db.table('id int PRIMARY KEY, a text, b text');
  await db.insert(table, 'id, a, b', "1, 'old', 'old'");
  expect((await load(table, '{"id":1,"b":"new"}\n{"id":2,"a":"new"}\n')).state).toBe('succeeded');
  expect(await db.rows(table)).toEqual([
    { id: 1, a: 'old', b: 'new' },
    { id: 2, a: 'new', b: null },
  ]);
  expect(account.stats.requests).toBe(2);
});

test('twelve refusals in a row, of either kind, cost nothing', async () => {
  const { load, account } = await cosmos();
  const table = await db.table('id int PRIMARY KEY');
  const refusals = [
    ...range(12).map((at) => throttled(at % 2 ? 20 : undefined)),
    ...range(12).map(() => writeFailure('Locked (423).')),
  ];
  account.interfere = () => refusals.shift();
  expect(await load(table, 'id\n1\n')).toMatchObject({ state: 'succeeded', throttled: 12, rows: { written: 1 } });
  expect(await db.rows(table)).toEqual([{ id: 1 }]);
});

test.each([
  ['alone', {}],
  ['in a batch', { batchRows: 5 }],
])(
  'a row that the server refuses %s is rejected, and the line that it would have replaced is written',
  async (_, options) => {
    const { load, account } = await cosmos();
    const table = await db.table('id int PRIMARY KEY, v text');
    account.interfere = (values) => (holds(values, 'poison') ? invalid('This row will not do.') : undefined);

    const job = await load(table, 'id,v\n1,first\n1,second\n2,fine\nx,bad\n1,poison\n', options);

    expect(job).toMatchObject({ state: 'partial', rows: counts({ read: 5, written: 2, superseded: 1, rejected: 2 }) });
    expect(job.errors).toMatchObject([{ line: 5 }, { line: 6, reason: expect.stringContaining('will not do') }]);
    expect(job.rejected.toString()).toBe('id,v\nx,bad\n1,poison\n');
    expect(await db.rows(table)).toEqual([
      { id: 1, v: 'second' },
      { id: 2, v: 'fine' },
    ]);
  },
);

test('rows that keep failing for no clear cause are given up, and one over 2 MB is never sent', async () => {
  const { load, account } = await cosmos();
  const table = await db.table('id int PRIMARY KEY, v text');
  account.interfere = (values) => (holds(values, 'poison') ? writeFailure('No reason given.') : undefined);
  const job = await load(
    table,
    csv('id,v', [`2,${'x'.repeat(2_100_000)}`, '3,fine', ...range(20).map((id) => `1${id},poison`)]),
  );
  expect(job.errors).toMatchObject(
    ['at most 2 MB', ...Array(20).fill('refused')].map((words) => ({ reason: expect.stringContaining(words) })),
  );
  expect(await db.rows(table, 'id')).toEqual([{ id: 3 }]);
});

test('a server that breaks over every row is waited out, and costs none', async () => {
  const { load, account } = await cosmos();
  const table = await db.table('id int PRIMARY KEY');
  let failures = 0;
  account.interfere = () => (failures++ < 20 ? serverError('Down for repairs.') : undefined);
  expect((await load(table, 'id\n1\n')).rows).toEqual(counts({ read: 1, written: 1 }));
});

test('a hot partition holds up no other', async () => {
  const { load, account } = await cosmos();
  const table = await db.table('p text, c int, PRIMARY KEY (p, c)');
  let [cold, hotTries] = [0, 0];
  // The hot partition takes nothing until all the cold rows are in, so a writer that waited for it would never end.
  account.interfere = (values) =>
    !holds(values, 'hot') ? void cold++ : cold < 1500 ? (hotTries++, throttled(50)) : undefined;

  const job = await load(
    table,
    csv(
      'p,c',
      range(1800).map((at) => `${at < 300 ? 'hot' : `cold${at % 3}`},${at}`),
    ),
  );

  expect(job.rows).toEqual(counts({ read: 1800, written: 1800 }));
  expect(hotTries).toBeLessThan(75);
});

test('the limits hold for the whole job', async () => {
  const { load, account } = await cosmos({ latencyMs: 5 });
  const table = await db.table('id int PRIMARY KEY');
  await load(table, csv('id', range(300)), { maxRowsPerSecond: 200, concurrency: 2 }, { tuning: { laneBytes: 100 } });
  expect(account.stats.mostInFlight).toBeLessThanOrEqual(2);
  expect(account.stats.lastWriteAt - account.stats.firstWriteAt).toBeGreaterThan(1400);
});

describe('connecting', () => {
  const errorWith = async (settings) => (await (await cosmos({}, settings)).load('none', 'id\n1\n')).error;

  test('the flavour and the data centre are discovered', async () => {
    const { client, flavor } = await (await cosmos()).database.session();
    expect([flavor, client.hosts.values()[0].datacenter]).toEqual(['cosmos', 'West US 2']);
  });

  test('a certificate that is not trusted, or is for another host, is refused', async () => {
    expect(await errorWith({ CASSANDRA_CA_FILE: '' })).toMatch(/certificate cannot be verified \(self.signed/);
    expect(await errorWith({ CASSANDRA_HOST: 'localhost' })).toMatch(/certificate cannot be verified \(Hostname/);
  });

  test('a wrong password or data centre fails at once, with the fix', async () => {
    expect(await errorWith({ CASSANDRA_PASSWORD: 'Invalid' })).toMatch(
      /refused access: \*\*\* Cosmos.*CASSANDRA_PASSWORD/,
    );
    expect(await errorWith({ CASSANDRA_DATACENTER: 'westus2' })).toMatch(/West US 2.*CASSANDRA_DATACENTER/);
  });
});

describe('the simulator', () => {
  let table;
  beforeAll(async () => (table = `${db.keyspace}.${await db.table('p int, c int, v text, PRIMARY KEY (p, c)')}`));
  const clientOf = async (behaviour) => (await (await cosmos(behaviour)).database.session()).client;

  test('refuses what Cosmos refuses', async () => {
    const client = await clientOf({ multiRegionWrites: true });
    const insert = `INSERT INTO ${table} (p, c, v) VALUES (?, 1, ?)`;
    const refusals = [
      [() => client.batch([{ query: insert, params: [1, 'a'] }], { prepare: true }), 0x0000, /Logged batches/],
      [
        () => client.execute(`${insert} USING TIMESTAMP 1`, [1, 'a'], { prepare: true }),
        0x2200,
        /timestamp not supported/,
      ],
      [
        () => client.execute(`${insert} IF NOT EXISTS`, [1, 'a'], { prepare: true }),
        0x0000,
        /multiple write locations/,
      ],
      [() => client.execute(insert, [1, types.unset], { prepare: true }), 0x2200, /Unset/],
      [() => client.execute(insert, [1, 'x'.repeat(3e6)], { prepare: true }), 0x1500, /failure/],
      [() => client.execute(`DELETE FROM ${table} WHERE p = 1`), 0x2200, /clustering keys are missing/],
      [() => client.execute(`DELETE FROM ${table} WHERE p = 1 AND c > 1`), 0x2200, /Only EQ/],
      [() => client.execute(`SELECT DISTINCT p FROM ${table}`), 0x2200, /not supported/],
      [() => client.execute(`SELECT toJson(v) FROM ${table}`), 0x2200, /not supported/],
      [() => client.execute(`SELECT v FROM ${table} WHERE token(p) > token(1)`), 0x2200, /not supported/],
      [
        () => client.execute(`SELECT v FROM ${table}`, [], { consistency: types.consistencies.quorum }),
        0x2200,
        /consistency/,
      ],
    ];
    for (const [send, code, message] of refusals)
      await expect(send()).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test('throttles by the throughput that CQL sets, and throttles schema changes apart', async () => {
    const client = await clientOf();
    await client.execute(
      `CREATE TABLE ${db.keyspace}.small (id int PRIMARY KEY) WITH cosmosdb_provisioned_throughput=20`,
    );
    const failures = async (cql) =>
      (await Promise.allSettled(range(12).map(() => client.execute(cql)))).flatMap(({ reason }) => reason ?? []);
    const overloaded = { code: 0x1001, message: expect.stringMatching(/RetryAfterMs=\d+/) };
    expect((await failures(`INSERT INTO ${db.keyspace}.small (id) VALUES (1)`))[0]).toMatchObject(overloaded);
    expect((await failures(`CREATE TABLE IF NOT EXISTS ${db.keyspace}.small (id int PRIMARY KEY)`))[0]).toMatchObject(
      overloaded,
    );
  });

  test('sends empty pages, which a query reads past', async () => {
    const { database } = await cosmos();
    await db.run(`INSERT INTO ${table} (p, c) VALUES (9, 9)`);
    const select = `SELECT c FROM ${table} WHERE p = 9`;
    expect(await (await database.session()).client.execute(select)).toMatchObject({
      rowLength: 0,
      pageState: expect.any(String),
    });
    const schema = await readTable(database, ...table.split('.'));
    expect((await readRows(database, schema, { select: ['c'], where: [['p', '9']], limit: 5 })).rows).toEqual([[9]]);
  });
});
