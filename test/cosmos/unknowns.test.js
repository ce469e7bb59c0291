// Where it is not known what Cosmos does, the simulator does the awkward thing.
const { forbidden, throttled, writeFailure } = require('../../dist/local/cosmos/refusals');
const { Database } = require('../../dist/shared/cassandra/database');
const { packRows } = require('../../dist/shared/cassandra/driver/raw-cells');
const { readTable } = require('../../dist/shared/cassandra/schema');
const { writeNow } = require('../../dist/shared/immediate/write-now');
const { ZeroTtls } = require('../../dist/shared/pipeline/read/table/zero-ttls');
const { defineTable, describeTable } = require('../../dist/shared/tables/definition');
const { useCosmos } = require('../support/cosmos');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, eventually, range } = require('../support/helpers');
const { runJob } = require('../support/loader');

const db = useKeyspace();
const cosmos = useCosmos(db);
const at = (table) => ({ keyspace: db.keyspace, table });
const copy = (database, from, to, options) => runJob(database, { kind: 'copy', from: at(from), to: at(to), options });
const holds = (values, text) => values.some((value) => value?.includes?.(text));
const sorted = async (table, columns) => (await db.rows(table, columns)).sort((a, b) => a.id - b.id);
const warning = (pattern) => [expect.stringMatching(pattern)];
const NOTES = 'id int PRIMARY KEY, a text, b text';

async function filled(count, definition = NOTES) {
  const table = await db.table(definition);
  await Promise.all(range(count).map((id) => db.insert(table, 'id, a', `${id}, 'a${id}'`)));
  return table;
}

describe('TTLs', () => {
  test.each([true, false])(
    'a copy keeps what lives for ever, and what expires (0 for never: %s)',
    async (ttlZeroForNever) => {
      const { database } = await cosmos({ ttlZeroForNever });
      const [source, target] = [await filled(40), await db.table(NOTES)];
      await db.run(`UPDATE ${db.keyspace}.${source} USING TTL 5000 SET a = 'brief' WHERE id = 0`);

      expect(await copy(database, source, target)).toMatchObject({
        rows: counts({ read: 40, written: 40 }),
        warnings: [],
      });

      const lives = (await sorted(target, 'id, ttl(a) AS left')).map(({ left }) => left && Math.round(left / 1000));
      expect(lives).toEqual([5, ...Array(39).fill(null)]);
    },
  );

  test('a 0 that follows a countdown is an expiry, and one that stays is not', async () => {
    const int = (value) => Buffer.from([0, 0, 0, value]);
    const columns = [
      { name: 'id', role: 'partition_key' },
      { name: 'a', role: 'regular' },
    ];
    const pages = [
      [
        [1, 0],
        [2, 0],
        [3, 1],
      ],
      [
        [1, 0],
        [3, 0],
      ],
    ].map((rows) => ({
      rows: packRows(
        rows.map(([id, ttl]) => [int(id), int(9), int(ttl)]),
        3,
      ),
    }));
    const { rows } = await new ZeroTtls({ flavor: 'cosmos', columns, timed: [columns[1]] }).read(async () =>
      pages.shift(),
    );
    expect([...rows].map(([id, , ttl]) => [id[3], ttl?.[3]])).toEqual([
      [1, undefined],
      [3, 0],
    ]);
  });

  test('a TTL on part of a row is warned of, wherever the row comes from', async () => {
    const { database, load } = await cosmos({ rowLevelTtl: true });
    const [source, table] = [await db.table(NOTES), await db.table(NOTES)];
    const risk = warning(/^1 rows have a TTL.*whole row/);
    expect((await load(table, 'id,a,b\n1,x,y\n', { ttl: 9000 })).warnings).toEqual([]);
    expect((await load(table, 'id,a\n1,x\n')).warnings).toEqual([]);

    expect((await load(table, 'id,a\n1,x\n', { operation: 'update', ttl: 600 })).warnings).toEqual(risk);
    expect((await db.rows(table, 'ttl(b) AS left'))[0].left).toBeLessThanOrEqual(600);
    expect(
      (await load(table, '{"id":1,"a":"x"}\n{"id":2,"a":"x","b":"y"}\n', { ttl: 600, dryRun: true })).warnings[0],
    ).toEqual(risk[0]);
    const schema = await readTable(database, db.keyspace, table);
    expect((await writeNow(database, schema, Buffer.from('id,a\n1,x\n'), { ttl: 600 }, 5000)).report.warnings).toEqual(
      risk,
    );
    await db.run(`INSERT INTO ${db.keyspace}.${source} (id, a) VALUES (1, 'x') USING TTL 600`);
    expect((await copy(database, source, table, { columns: ['id', 'a'] })).warnings).toEqual(risk);
  });

  test("a new table gets its source's default TTL, which spares the rows that the source's spares", async () => {
    const database = new Database(plainSettings);
    const source = await filled(2);
    await db.run(`ALTER TABLE ${db.keyspace}.${source} WITH default_time_to_live = 7000`);
    await db.insert(source, 'id, a', "2, 'brief'");

    await copy(database, source, 'kept', { createTable: true });
    await copy(database, source, 'chosen', { createTable: { defaultTtl: 0 } });

    const defaults = await Promise.all(['kept', 'chosen'].map((name) => describeTable(database, db.keyspace, name)));
    await database.close();
    expect(defaults.map(({ defaultTtl }) => defaultTtl)).toEqual([7000, 0]);
    expect((await sorted('kept', 'id, ttl(a) AS left')).map(({ left }) => left > 6000)).toEqual([false, false, true]);
  });

  test('rows whose TTL cannot be read are counted, where the default is hidden', async () => {
    const { database } = await cosmos({ hideDefaultTtl: true });
    const [source, target] = [await filled(1), await db.table(NOTES)];
    await db.insert(source, 'id', '7');
    expect((await copy(database, source, target)).warnings).toEqual(warning(/^1 rows showed no TTL/));
  });
});

describe('errors', () => {
  test.each([
    ['a full partition', () => forbidden(1014, 'Partition key reached maximum size of 20 GB'), /maximum size/],
    ['a row that is too large as stored', () => writeFailure('Request size is too large (413).'), /too large \(413\)/],
  ])("%s costs one line and one try, and keeps the server's words", async (_, refusal, words) => {
    const { load, account, database } = await cosmos();
    const [table, session] = [await db.table(NOTES), await database.session()];
    account.interfere = (values) => (holds(values, 'full') ? refusal() : undefined);

    const job = await load(
      table,
      csv(
        'id,a',
        range(50).map((id) => `${id},${id === 7 ? 'full' : 'x'}`),
      ),
    );

    expect(job).toMatchObject({ state: 'partial', errors: [{ line: 9, reason: expect.stringMatching(words) }] });
    expect([account.stats.requests, (await db.rows(table)).length]).toEqual([50, 49]);
    expect(await database.session()).toBe(session);
  });

  test('a region that no longer takes writes is left for a new connection', async () => {
    const { load, account, database } = await cosmos();
    const [table, session] = [await db.table(NOTES), await database.session()];
    const refusals = [forbidden(3, 'The requested operation cannot be performed at this region')];
    account.interfere = () => refusals.shift();
    expect((await load(table, 'id\n1\n')).state).toBe('succeeded');
    expect(await database.session()).not.toBe(session);
  });

  test('a row near the limit is warned of', async () => {
    const { load } = await cosmos();
    const job = await load(await db.table(NOTES), `id,a\n1,${'x'.repeat(1_600_000)}\n2,x\n`);
    expect(job).toMatchObject({ state: 'succeeded', warnings: warning(/^1 rows are over 1.4 MB/) });
  });

  test('a condition that the table cannot take fails the job with advice, and cellLevel is the fix', async () => {
    const { load, database } = await cosmos({ strictConditions: true });
    const remove = (table) => load(table, 'id\n1\n2\n', { operation: 'delete', ifExists: true });
    expect(await remove(await filled(2))).toMatchObject({
      rows: { rejected: 0 },
      error: expect.stringMatching(/entire row.*cellLevel/),
    });
    await defineTable(database, db.keyspace, 'cells', {
      columns: { id: 'int' },
      partitionKey: ['id'],
      cellLevel: true,
    });
    await db.insert('cells', 'id', '1');
    expect((await remove('cells')).rows).toEqual(counts({ read: 2, deleted: 1, skipped: 1 }));
  });

  test('throughput that is refused is explained, after the rest of the change is made', async () => {
    const { database } = await cosmos({ serverless: true });
    const table = await db.table(NOTES);
    await expect(defineTable(database, db.keyspace, table, { defaultTtl: 50, throughput: 800 })).rejects.toThrow(
      /serverless.*leave it out/,
    );
    expect((await describeTable(database, db.keyspace, table)).defaultTtl).toBe(50);
  });

  test('a refused login names the user that a regional host gave', async () => {
    const { load } = await cosmos({}, { CASSANDRA_USERNAME: 'local-account-westus2', CASSANDRA_FLAVOR: 'cosmos' });
    expect((await load('none', 'id\n1\n')).error).toMatch(/"local-account-westus2".*no region/);
  });

  test('a known flavour is not asked for', async () => {
    const { account, database } = await cosmos({}, { CASSANDRA_FLAVOR: 'cosmos' });
    const run = account.run.bind(account);
    account.run = (request, forward) =>
      request.calls[0].source.includes('system_schema.keyspaces')
        ? Promise.reject(throttled(10))
        : run(request, forward);
    expect((await database.session()).datacenter).toBe('West US 2');
  });
});

describe('scans', () => {
  test.each([{ tokenScans: 'open' }, { tokenScans: 'none' }, { hideKeyspace: true }])(
    'copy and verify every row of a server with %j',
    async (behaviour) => {
      const { database } = await cosmos(behaviour);
      const [source, target] = [await filled(120), await db.table(NOTES)];
      expect((await copy(database, source, target, { mirror: true })).rows).toEqual(
        counts({ read: 120, written: 120 }),
      );
      expect(await db.dump(target)).toEqual(await db.dump(source));
      expect(await runJob(database, { kind: 'verify', from: at(source), to: at(target) })).toMatchObject({
        state: 'succeeded',
        verification: { compared: 120 },
      });
    },
  );

  test('bounds on a partition key are applied by Sluice', async () => {
    const { database } = await cosmos();
    const [source, target] = [await filled(60), await db.table(NOTES)];
    await db.insert(source, 'id, a', "-5, 'low'");
    const where = { id: { gt: -9, lte: 2 } };
    expect((await copy(database, source, target, { where })).rows).toEqual(counts({ read: 4, written: 4 }));
    expect((await sorted(target)).map(({ id }) => id)).toEqual([-5, 0, 1, 2]);
    expect(
      (await runJob(database, { kind: 'aggregate', from: at(source), options: { where, max: ['a'] } })).result,
    ).toMatchObject({ rows: 4, max: { a: 'low' } });
  });

  test('a table that shows late is waited for, and one made without throughput is warned of', async () => {
    const { database } = await cosmos({ schemaLagMs: 700 });
    const source = await filled(3);
    expect(await copy(database, source, 'slow', { createTable: true })).toMatchObject({
      state: 'succeeded',
      warnings: warning(/400 RU\/s.*about 1 min/),
    });
    expect((await copy(database, source, 'quick', { createTable: { throughput: 4000 } })).warnings).toEqual([]);
    expect(
      await defineTable(database, db.keyspace, 'late', { columns: { id: 'int' }, partitionKey: ['id'] }),
    ).toMatchObject({ created: true });
  });

  test('readConsistency is the level of the reads', async () => {
    const [source, target] = [await filled(3), await db.table(NOTES)];
    const strongly = async (behaviour) =>
      copy((await cosmos(behaviour)).database, source, target, { readConsistency: 'quorum' });
    expect((await strongly({})).error).toMatch(/consistency level is not supported/);
    expect((await strongly({ strongConsistency: true })).state).toBe('succeeded');
  });
});

describe('writes', () => {
  const WIDE = 'p int, c int, s text STATIC, PRIMARY KEY (p, c)';

  test('a range delete removes the rows just written, which a read at once would miss', async () => {
    const { load } = await cosmos({ staleReadMs: 700 });
    const table = await db.table('p int, c int, PRIMARY KEY (p, c)');
    const lines = range(20).flatMap((p) => [`upsert,${p},1`, `upsert,${p},2`, ...(p > 0 ? [`delete,${p},`] : [])]);
    expect((await load(table, csv('op,p,c', lines), { operationColumn: 'op' })).state).toBe('succeeded');
    expect(await db.rows(table)).toEqual([
      { p: 0, c: 1 },
      { p: 0, c: 2 },
    ]);
  });

  test('rows that carry one static cell are never in flight together, and other partitions go beside them', async () => {
    const { load, account } = await cosmos({ latencyMs: 0 });
    const table = await db.table(WIDE);
    const job = await load(
      table,
      csv(
        'p,c,s',
        range(400).map((c) => `${c % 8},${c},s${c}`),
      ),
    );
    expect([job.rows, account.stats.requests]).toEqual([counts({ read: 400, written: 400 }), 400]);
    expect(account.stats.mostInFlight).toBeGreaterThan(1);
    expect(await db.rows(table, 'DISTINCT p, s')).toEqual(range(8).map((p) => ({ p, s: `s${392 + p}` })));
  });

  test.each([1, 5])('sparse rows need few statements prepared, with %i to a request', async (batchRows) => {
    const { load, account } = await cosmos();
    const names = range(9).map((bit) => `v${bit}`);
    const table = await db.table(`id int PRIMARY KEY, ${names.map((name) => `${name} int`)}`);
    await db.insert(table, 'id, v0', '510, -1');
    const rows = range(512).map((id) => ({
      id,
      ...Object.fromEntries(names.flatMap((name, bit) => (id & (1 << bit) ? [[name, id]] : []))),
    }));

    await load(table, rows.map((row) => JSON.stringify(row)).join('\n'), { batchRows });

    expect(account.statements.preparations).toBeLessThan(50);
    const nulls = Object.fromEntries(names.map((name) => [name, null]));
    expect(await sorted(table)).toEqual(rows.map((row) => ({ ...nulls, ...(row.id === 510 && { v0: -1 }), ...row })));
  });

  test('sparse rows stop when their table is made again with other types', async () => {
    const { load } = await cosmos();
    const names = range(9).map((bit) => `v${bit}`);
    const definition = (type) => `id int PRIMARY KEY, ${names.map((name) => `${name} ${type}`)}`;
    const table = await db.table(definition('int'));
    const lines = range(511).map((id) => [id, ...names.map((_, bit) => (id & (1 << bit) ? 1 : ''))]);
    const loading = load(table, csv(['id', ...names], lines), { emptyCells: 'keep', maxRowsPerSecond: 100 });
    await eventually(async () => (await db.rows(table)).length > 50);
    await db.run(`DROP TABLE ${db.keyspace}.${table}`);
    await db.table(definition('float'), table);
    expect(await loading).toMatchObject({ state: 'failed', error: expect.stringMatching(/while it was in use/) });
  });
});
