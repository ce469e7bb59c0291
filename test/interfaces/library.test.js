const { createReadStream } = require('node:fs');
const { join } = require('node:path');
const { types } = require('cassandra-driver');
const sluice = require('../../dist/shared');
const { cassandra, useKeyspace } = require('../support/database');
const { range, scratchFolder } = require('../support/helpers');

const db = useKeyspace();
const connection = sluice.connect(cassandra);
afterAll(() => connection.close());
const at = (table) => ({ keyspace: db.keyspace, table });

test("a program's values are stored exactly", async () => {
  const table = await db.table(
    'id bigint PRIMARY KEY, at timestamp, b blob, s set<int>, m map<int, double>, u uuid, n bigint, kept text',
  );
  const [id, u] = [2n ** 63n - 1n, types.Uuid.random()];
  await db.insert(table, 'id, kept', [id, "'old'"]);
  const row = {
    id,
    at: new Date(1),
    b: Buffer.of(255),
    s: new Set([2, 1]),
    m: new Map([[1, -0]]),
    u,
    n: types.Long.fromInt(7),
    kept: undefined,
  };
  await sluice.load({ rows: [row], to: at(table), connection });
  expect(await db.dump(table)).toEqual([
    `{"id": ${id}, "at": "1970-01-01 00:00:00.001Z", "b": "0xff", "kept": "old", "m": {"1": -0.0}, "n": 7, "s": [1, 2], "u": "${u}"}`,
  ]);
});

test('rows may come from a generator; rejects come back as values; and one that throws writes nothing', async () => {
  const to = at(await db.table('id int PRIMARY KEY'));
  async function* rows(failure) {
    for (const id of range(3000)) yield { id: id % 2 ? 'odd' : id };
    if (failure) throw failure;
  }
  await expect(sluice.load({ rows: rows(new Error('The feed broke.')), to, connection })).rejects.toThrow(
    'The feed broke.',
  );
  expect(await db.rows(to.table)).toEqual([]);
  const seen = [];
  const job = await sluice.load({
    rows: rows(),
    to,
    connection,
    options: { maxRejected: '100%' },
    onReject: (each) => seen.push(each),
  });
  expect([job.rows.written, job.errors.length, seen.length]).toEqual([1500, 1000, 1500]);
  expect(job.errors[0]).toMatchObject({ line: 2, column: 'id', value: 'odd' });
});

test('every kind of job runs over one connection', async () => {
  const [from, to, file] = [at('made'), at('copied'), join(scratchFolder(), 'out.parquet')];
  const rows = range(5).map((id) => ({ id, name: `Row ${id}` }));
  await sluice.createTable({ table: from, definition: (await sluice.infer({ rows })).definition, connection });
  await sluice.load({ rows, to: from, connection });
  await sluice.copy({ from, to, options: { createTable: true }, connection });
  await sluice.exportTable({ from, file, connection });
  await sluice.deleteRows({ from: to, options: { where: { id: [0, 1] } }, connection });

  const [counted, compared] = await Promise.all([
    sluice.aggregate({ from: to, connection }),
    sluice.verify({ stream: createReadStream(file), to, connection }),
  ]);
  expect([counted.result, compared.errors.map(({ difference }) => difference)]).toEqual([
    { rows: 3 },
    ['missing', 'missing'],
  ]);
  const read = [];
  for await (const row of sluice.read({ from: to, where: { id: 4 }, connection })) read.push(row);
  expect(read).toEqual([rows[4]]);
});

test('wrong connections are refused without showing the key', async () => {
  expect(() => sluice.connect({ ...cassandra, pasword: 's3cret' })).toThrow(/^(?!.*s3cret).*Did you mean "password"/);
  const closed = sluice.connect(cassandra);
  await closed.close();
  await expect(sluice.load({ rows: [], to: at('made'), connection: closed })).rejects.toThrow(/has been closed/);
  await expect(sluice.load({ rows: [], file: 'a.csv', to: at('made'), connection })).rejects.toThrow(
    /one of file, rows and stream/,
  );
});
