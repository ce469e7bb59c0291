const { useKeyspace } = require('../support/database');
const { csv } = require('../support/helpers');
const { useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
beforeAll(() => db.run(`CREATE TYPE ${db.keyspace}.box (h int, "Side Note" text, tags frozen<list<text>>)`));

const UUID = '123e4567-e89b-42d3-a456-426614174000';
const TIME_UUID = 'c232ab00-9414-11ec-b3c8-9f6bdeced846';
const AT = "'2024-03-05T18:07:08Z'";

// Each entry is [the cell, the CQL literal that Cassandra must find equal to it, or what its reject must say].
// prettier-ignore
const COLUMNS = [
  ['boolean', {}, [['false', 'false'], ['TRUE', 'true'], ['0', 'false'], [' Yes ', 'true'], ['2', /boolean/], ['nope', /boolean/]]],
  ['tinyint', {}, [['-128', '-128'], ['127', '127'], ['128', /range/]]],
  ['smallint', {}, [['-32768', '-32768'], ['32768', /range/]]],
  ['int', {}, [['+7', '7'], ['007', '7'], [' 12 ', '12'], ['1.0', '1'], ['1E+3', '1000'], ['1,234,567', '1234567'], ['1,234', '1234'], ['12,34,567', '1234567'],
    ['1 234', '1234'], ["1'234", '1234'], ['−5', '-5'], ['2147483648', /range/], ['1.9', /whole/], ['0x10', /number/], ['12abc', /number/], ['1,23,4', /number/],
    ['1e999999999', /range/], ['-', /number/], ['$5', /number/], ['NULL', /nullValues/]]],
  ['bigint', {}, [['9223372036854775807', '9223372036854775807'], ['-9223372036854775808', '-9223372036854775808'], ['9007199254740993', '9007199254740993'],
    ['1E+12', '1000000000000'], ['9223372036854775808', /range/], ['1.23457E+11', /rounded/]]],
  ['varint', {}, [['0', '0'], ['-128', '-128'], ['128', '128'], ['-129', '-129'], ['-123456789012345678901234567890', '-123456789012345678901234567890'], ['12x', /number/],
    ['9'.repeat(10_001), /digits/]]],
  ['decimal', {}, [['1.50', '1.50'], ['1e5', '1e5'], ['1E-3', '0.001'], ['-.5', '-0.5'], ['0.10000000000000000001', '0.10000000000000000001'], ['1,234.5', '1234.5'],
    ['1,5', /decimalSeparator/], ['NaN', /number/], ['.', /number/]]],
  ['decimal', { decimalSeparator: ',' }, [['1,5', '1.5'], ['1.234', '1234'], ['1.234.567,80', '1234567.80'], ['1\u202f234,5', '1234.5'], ['1.5', /decimalSeparator/]]],
  ['double', {}, [['1.5', '1.5'], ['-0.0', '-0.0'], ['4.9E-324', '4.9E-324'], ['1.5abc', /number/], ['1e999', /too large/], ['1e-999', /too small/]]],
  ['float', {}, [['11.33', '11.33'], ['3.4028235E38', '3.4028235E38'], ['7.038531e-26', '7.038531e-26'], ['16777217', '16777217'], ['1e40', /too large/]]],
  ['ascii', {}, [['plain', "'plain'"], ['naïve', /ASCII/]]],
  ['text', {}, [[" it's\r\n緋 😀\\n ", "' it''s\r\n緋 😀\\n '"], ['NULL', "'NULL'"], ['', "''"], ["'); DROP TABLE t; --", "'''); DROP TABLE t; --'"]]],
  ['uuid', {}, [[UUID.toUpperCase(), UUID], [`{${UUID}}`, UUID], [UUID.replaceAll('-', ''), UUID], [UUID.slice(1), /UUID/]]],
  ['timeuuid', {}, [[TIME_UUID, TIME_UUID], [UUID, /version 1/]]],
  ['inet', {}, [['10.0.0.1', "'10.0.0.1'"], ['2001:db8::1', "'2001:db8::1'"], ['::ffff:1.2.3.4', "'1.2.3.4'"], ['::1.2.3.4', "'::102:304'"], ['999.1.1.1', /address/],
    ['1.2.3', /address/], ['010.0.0.1', /address/]]],
  ['blob', {}, [['0xCAFE', '0xcafe'], ['0x', '0x'], ['yv4=', '0xcafe'], ['0xabc', /even/], ['0xzz', /blob/], ['cafe', /hex or base64/], ['NULL', /nullValues/], ['a b', /blob/]]],
  ['date', {}, [['2024-02-29', "'2024-02-29'"], ['2024/3/5', "'2024-03-05'"], ['20240102', "'2024-01-02'"], ['0001-01-01', "'0001-01-01'"], ['5 March 2024', "'2024-03-05'"],
    ['05-Mar-2024', "'2024-03-05'"], ['Tuesday, March 5th, 2024', "'2024-03-05'"], ['2024-03-05 00:00:00', "'2024-03-05'"], ['2024-02-30', /no such date/],
    ['1900-02-29', /no such date/], ['2024-13-01', /no such date/], ['2024-03-05 10:00', /time of day/], ['45356', /not a date/], ['5/3/24', /timestampFormat/]]],
  ['date', { dateOrder: 'mdy' }, [['03/04/2024', "'2024-03-04'"], ['13/04/2024', /dateOrder/]]],
  ['date', { timestampFormat: 'dd/MM/yy' }, [['05/03/24', "'2024-03-05'"]]],
  ['time', {}, [['06:07:08.09', "'06:07:08.090'"], ['23:59:59.999999999', "'23:59:59.999999999'"], ['6:07 PM', "'18:07:00'"], ['12:00 am', "'00:00:00'"], ['12 p.m.', "'12:00:00'"],
    ['12:61:00', /no such time/], ['24:00:00', /no such time/], ['13:00 PM', /no such time/], ['123', /not a time/]]],
  ['timestamp', {}, [['2024-03-05T18:07:08Z', AT], ['2024-03-05 18:07:08', AT], ['2024-03-05 20:07:08+0200', AT], ['2024-03-05T12:37:08-05:30', AT], ['2024-03-05 20:07:08+02', AT],
    ['Mar 5, 2024 6:07:08 PM', AT], ['Tue, 05 Mar 2024 18:07:08 GMT', AT], ['20240305T180708Z', AT], ['1709662028000', AT], ['2024-03-05T19:07:08+01:00[Europe/Paris]', AT],
    ['2024-03-05T18:07:08.090000Z', "'2024-03-05T18:07:08.090Z'"], ['1969-12-31T23:59:59.999Z', '-1'], ['2024-03-05', "'2024-03-05T00:00:00Z'"],
    ['2024-03-05T18:07:08.0901Z', /truncateTimestamps/], ['1709662028', /timestampFormat/], ['202403051807', /timestampFormat/], ['2024-03-05 18:07 EST', /offset/], ['2024-02-30', /no such/]]],
  ['timestamp', { timeZone: 'Europe/Berlin' }, [['2024-03-05 19:07:08', AT], ['2024-07-01 12:00', "'2024-07-01T10:00Z'"], ['2024-03-05T18:07:08Z', AT],
    ['2024-03-31 02:30', /never/], ['2024-10-27 02:30', /twice/]]],
  ['timestamp', { timestampFormat: 'epochSeconds', truncateTimestamps: true }, [['1709662028', AT], ['1709662028.0004', AT], ['-0.0005', '-1']]],
  ['timestamp', { timestampFormat: 'yyyyMMddHHmmss', timeZone: '+02:00' }, [['20240305200708', AT], ['20240230000000', /timestampFormat/]]],
  ['timestamp', { timestampFormat: "dd.MM.yy'T'HH:mm:ss.SSSXXX" }, [['05.03.24T19:07:08.5+01:00', "'2024-03-05T18:07:08.500Z'"], ['05.03.24T18:07:08.000Z', AT],
    ['05.03.24T18:07:08.0001Z', /./]]],
  ['duration', {}, [['1y2mo3w4d5h6m7s8ms9us10ns', '1y2mo3w4d5h6m7s8ms9us10ns'], ['-90m', '-90m'], ['P1Y2M3DT4H5M6.5S', '1y2mo3d4h5m6s500ms'], ['P2W', '14d'],
    ['P0001-02-03T04:05:06', '1y2mo3d4h5m6s'], ['2562047h', '2562047h'], ['5', /duration/], ['9999999999h', /range/]]],
  ['list<text>', {}, [["['a,b', 'it''s']", "['a,b','it''s']"], ['["a\\n", ""]', "['a\n','']"], ['[]', '[]'], ['[a, b c]', "['a','b c']"], ['[null]', /null/], ['[a', /expected/], ['a', /list/]]],
  ['frozen<set<int>>', {}, [['{3, -1, 3}', '{-1,3}'], ['[2, 1]', '{1,2}'], ['{}', '{}'], ['{1.5}', /whole/]]],
  ['map<time, bigint>', {}, [['{06:07:08.000000000: 9007199254740993}', "{'06:07:08':9007199254740993}"], ['{"06:07:08": 1}', "{'06:07:08':1}"], ["{'6:07':1,'06:07':2}", /twice/]]],
  ['map<frozen<tuple<int, text>>, frozen<list<date>>>', {}, [["{(1, 'a'): [2024-03-05]}", "{(1,'a'):['2024-03-05']}"], ['{"[1,\\"a\\"]": []}', "{(1,'a'):[]}"]]],
  ['tuple<int, text>', {}, [["(None, 'a')", "(null,'a')"], ['[1, null]', '(1,null)'], ['(1)', /2 values/]]],
  ['box', {}, [['{"side note": "x", "tags": ["t"]}', "{\"Side Note\":'x',tags:['t']}"], ['{hh: 1}', /Did you mean "h"/], ['['.repeat(40), /nest/]]],
  ['vector<float, 3>', {}, [['[0.5, -1, 2e3]', '[0.5,-1,2e3]'], ['[1, 2]', /3 values/]]],
];

test.each(COLUMNS)('%s with %j', async (type, options, entries) => {
  const [table, expected] = [
    await db.table(`id int PRIMARY KEY, v ${type}`),
    await db.table(`id int PRIMARY KEY, v ${type}`),
  ];
  for (const [id, [, literal]] of entries.entries())
    if (typeof literal === 'string') await db.insert(expected, 'id, v', `${id}, ${literal}`);

  const job = await load(
    table,
    csv(
      'id,v',
      entries.map(([cell], id) => `${id},"${cell.replaceAll('"', '""')}"`),
    ),
    options,
  );

  expect(await db.dump(table)).toEqual(await db.dump(expected));
  const rejects = entries.filter(([, reason]) => typeof reason !== 'string');
  expect(job.errors).toMatchObject(
    rejects.map(([cell, reason]) => ({
      column: 'v',
      value: expect.stringContaining(cell.slice(0, 100)),
      reason: expect.stringMatching(reason),
    })),
  );
});

test('NaN and the infinities are stored as such', async () => {
  const table = await db.table('id int PRIMARY KEY, v double');
  await load(table, 'id,v\n1,NaN\n2,+Infinity\n3,-inf\n');
  const rows = await db.run(`SELECT v FROM ${db.keyspace}.${table} WHERE id IN (1, 2, 3)`);
  expect(rows.map(({ v }) => v)).toEqual([NaN, Infinity, -Infinity]);
});

test('quoted, mixed-case and reserved names stay names', async () => {
  const table = await db.table(
    '"select" int PRIMARY KEY, "Name" text, name text, "a""b; --" text, "__proto__" int',
    'MiXed',
  );
  const job = await load('mixed', 'SELECT,Name,name,"a""b; --",__proto__\n1,upper,lower,odd,5\n');
  expect(job.state).toBe('succeeded');
  expect((await db.rows(table)).flatMap(Object.values)).toEqual([1, 'upper', 5, 'odd', 'lower']);
});
