const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { useKeyspace } = require('../support/database');
const { parquetOf } = require('../support/formats');
const { range, scratchFolder } = require('../support/helpers');
const { useLoader } = require('../support/loader');
const { python, withPython } = require('../support/python');

const db = useKeyspace();
const load = useLoader(db);

async function loadColumn(cqlType, element, data, options) {
  const table = await db.table(`id int PRIMARY KEY, v ${cqlType}`);
  const schema = [
    { name: 'root', num_children: 2 },
    { name: 'id', type: 'INT32', repetition_type: 'REQUIRED' },
    { name: 'v', repetition_type: 'OPTIONAL', ...element },
  ];
  const job = await load(
    table,
    parquetOf({ id: [undefined, range(data.length)], v: [undefined, data] }, { schema }),
    options,
  );
  return { ...job, values: (await db.dump(table)).map((row) => /"v": (.*)}/.exec(row)[1]) };
}

const DECIMAL = { type: 'INT64', converted_type: 'DECIMAL', precision: 18, scale: 2 };
const MICROS = { type: 'INT64', converted_type: 'TIMESTAMP_MICROS' };

test.each([
  ['int', { type: 'INT64' }, [7n, 2n ** 31n], '7'],
  ['double', { type: 'INT64' }, [7n, 2n ** 53n + 1n], '7.0'],
  ['float', { type: 'DOUBLE' }, [0.5, 0.1234567891234], '0.5'],
  ['bigint', { type: 'DOUBLE' }, [3, 3.5], '3'],
  ['bigint', DECIMAL, [300n, 301n], '3'],
  ['timestamp', MICROS, [-1000n, 1n], '"1969-12-31 23:59:59.999Z"'],
  ['text', { type: 'BYTE_ARRAY' }, [Buffer.from('é'), Buffer.of(0xff)], '"é"'],
  ['boolean', { type: 'BYTE_ARRAY', converted_type: 'UTF8' }, ['true', 'perhaps'], 'true'],
])(
  '%s takes from %j the value that it can hold, and rejects the other by row and column',
  async (type, element, data, stored) => {
    expect(await loadColumn(type, element, data)).toMatchObject({
      values: [stored],
      errors: [{ line: 2, column: 'v' }],
    });
  },
);

test('a decimal keeps every digit and its scale', async () => {
  expect((await loadColumn('decimal', DECIMAL, [999_999_999_999_999_990n])).values).toEqual(['9999999999999999.90']);
});

test('a column that is not wanted is not read, even if it is damaged', async () => {
  const file = parquetOf(
    { id: ['INT32', [1, 2]], v: ['STRING', ['a', 'b']], junk: ['STRING', ['damaged', 'pages']] },
    { codec: 'UNCOMPRESSED' },
  );
  file.fill(0xff, file.indexOf('damaged') - 12, file.indexOf('damaged'));
  const table = await db.table('id int PRIMARY KEY, v text, junk text');
  expect((await load(table, file)).error).toMatch(/damaged/);
  expect((await load(table, file, { columns: ['v'] })).rows.written).toBe(2);
});

describe('an export', () => {
  const COLUMNS = {
    ascii: ["'a\tb'"],
    bigint: ['-9223372036854775808', '9007199254740993'],
    blob: ['0x', '0xff00'],
    boolean: ['true', 'false'],
    date: ["'0001-01-01'", "'2024-02-29'"],
    decimal: ['1.50', '-1E+40', '0.000000000000000000000000000000000000000001'],
    double: ['-0.0', '0.0', 'NaN', '4.9E-324'],
    duration: ['1y2mo3d4h5ns', '-1d'],
    float: ['0.1', '-Infinity', '-0.0', '0.0'],
    inet: ["'::1'", "'10.0.0.1'"],
    int: ['-2147483648'],
    smallint: ['-32768'],
    text: ["''", "'NULL'", `' "é😀",\t\n'`, "'\ufeff'"],
    time: ["'23:59:59.999999999'"],
    timestamp: ['-1', '253402300799999'],
    timeuuid: ['50554d6e-29bb-11e5-b345-feff819cdc9f'],
    tinyint: ['-128'],
    uuid: ['123e4567-e89b-42d3-a456-426614174000'],
    varint: ['1' + '0'.repeat(60)],
    'list<text>': ["['', 'a', 'a']"],
    'set<decimal>': ['{1.0, 2}'],
    'frozen<list<frozen<list<double>>>>': ['[]', '[[], [-0.0, 0.0]]'],
    'map<int, timestamp>': ['{1: 0, -2: 5}'],
    'map<frozen<tuple<int, text>>, frozen<set<blob>>>': ["{(1, 'a'): {0x00}, (2, 'b'): {}}"],
    'tuple<int, text, date>': ["(1, null, '2024-01-01')", '(null, null, null)'],
    'frozen<address>': ["{town: 'Bath', codes: [1]}", '{town: null, codes: []}'],
    'vector<float, 2>': ['[0.1, -0.0]'],
  };
  const names = Object.keys(COLUMNS).map((_, at) => `c${at}`);
  const definition = ['id int PRIMARY KEY', ...Object.keys(COLUMNS).map((type, at) => `${names[at]} ${type}`)];
  let source;
  beforeAll(async () => {
    await db.run(`CREATE TYPE ${db.keyspace}.address (town text, codes frozen<list<int>>)`);
    source = await db.table(definition);
    for (const id of range(200))
      await db.insert(
        source,
        ['id', ...names],
        [id, ...Object.values(COLUMNS).map((values) => values[id % 5] ?? 'null')],
      );
  });

  async function exportAs(name, table = source, options) {
    const blob = join(scratchFolder(), name);
    const request = { kind: 'export', from: { keyspace: db.keyspace, table }, to: { blob }, options };
    expect(await load.job(request, { tuning: { chunkBytes: 4000 } })).toMatchObject({ state: 'succeeded' });
    return blob;
  }

  test.each([
    ['out.parquet', { format: 'parquet' }],
    ['out.tsv', { delimiter: '\t' }],
    ['out.TSV.gz', { delimiter: '\t', compression: 'gzip' }],
  ])('named %s is that, and loads back identical for every type', async (name, detected) => {
    const copy = await db.table(definition);
    expect(await load.paths(copy, await exportAs(name))).toMatchObject({ state: 'succeeded', detected });
    expect(await db.dump(copy)).toEqual(await db.dump(source));
  });

  test('of an empty table is Parquet all the same', async () => {
    const empty = await db.table(definition);
    const file = await exportAs('out.parquet', empty);
    expect(readFileSync(file).toString('latin1')).toMatch(/^PAR1[^]+PAR1$/);
    expect(await load.paths(empty, file)).toMatchObject({ state: 'succeeded', rows: { read: 0 } });
  });

  test.each(['out.xlsx', 'out.csv.zst', 'out.avro', 'out.parquet.gz'])('named %s is refused', async (name) => {
    await expect(exportAs(name)).rejects.toThrow(/cannot/);
  });

  withPython('in Parquet', () => {
    test('holds for pyarrow what the table does', async () => {
      const [{ rows, columns }] = JSON.parse(python('read_as_peer.py', await exportAs('out.parquet')));
      expect(columns).toMatchObject({ c1: 'bigint', c4: 'date', c14: 'timestamp', c19: 'frozen<list<text>>' });
      // Tuples are structs there, which JSON would give as objects.
      const others = ['id', ...names.filter((_, at) => !Object.keys(COLUMNS)[at].includes('tuple'))];
      const copy = await db.table(definition);
      await load(copy, JSON.stringify(rows), { columns: others });
      expect(await db.dump(copy, others)).toEqual(await db.dump(source, others));
    });
  });
});
