const { spawnSync } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { text } = require('node:stream/consumers');
const { freePorts } = require('../../dist/local/loopback');
const { MAIN, runSluice, spawnSluice } = require('../support/cli');
const { plainSettings, useKeyspace } = require('../support/database');
const { counts, csv, eventually, fileWith, range, scratchFolder } = require('../support/helpers');

const db = useKeyspace();
const target = `${db.keyspace}.t`;
beforeAll(() => db.table('id int PRIMARY KEY, at timestamp, n double', 't'));
beforeEach(() => db.truncate('t'));

test("it loads standard input with flags, whatever the machine's zone and locale", async () => {
  const env = { ...plainSettings, TZ: 'Pacific/Auckland', LC_ALL: 'de_DE.UTF-8' };
  const flags = ['--json', '--fields', 'key,at,n', '--rename', '{"key":"id"}'];
  const { code, stdout } = await runSluice(['load', '-', target, ...flags], env, '1,2024-03-05 06:07,1.234\n');
  expect([code, JSON.parse(stdout).rows]).toEqual([0, counts({ read: 1, written: 1 })]);
  expect(await db.rows('t')).toEqual([{ id: 1, at: '2024-03-05 06:07:00.000Z', n: 1.234 }]);
});

test('a partial load exits with 3, shows its problems as text, and writes them out', async () => {
  const errors = join(scratchFolder(), 'new');
  const { code, stdout, stderr } = await runSluice(
    ['load', fileWith('id,n\n1,1\n2,\x1b[2J\n'), target, '--errors', errors],
    plainSettings,
  );
  expect([code, stdout]).toEqual([3, '']);
  expect(stderr).toMatch(/partial: 2 read = 1 written \+ 1 rejected\n.*Line 3, column n: not a number/);
  expect(stderr).not.toContain('\x1b');
  expect(readFileSync(join(errors, 'rejected.csv'), 'utf8')).toBe('id,n\n2,\x1b[2J\n');
  expect(JSON.parse(readFileSync(join(errors, 'errors.jsonl')))).toMatchObject({ line: 3, column: 'n' });
});

test.each([
  [['load'], /missing required argument/],
  [['load', '-', 'no-dot'], /KEYSPACE\.TABLE/],
  [['load', 'missing.csv', 'k.t'], /no file missing\.csv/],
  [['load', '-', 'k.t', '--dry-rnu'], /Did you mean --dry-run/],
  [['load', '-', 'k.t', '--ttl', 'soon'], /ttl/],
  [['dev', '--cosmos', '400', '--cosmos-behaviour', '{"refil":1}'], /refil/],
])('%j is wrong usage', async (args, message) => {
  expect(await runSluice(args, plainSettings)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test('a database that is not there fails the load at once', async () => {
  const [port] = await freePorts(1);
  const { code, stdout } = await runSluice(
    ['load', '-', target, '--json'],
    { ...plainSettings, CASSANDRA_PORT: port },
    'id\n1\n',
  );
  expect([code, JSON.parse(stdout).error]).toEqual([
    1,
    expect.stringMatching(/^The database at .* cannot be reached.*CASSANDRA_HOST/),
  ]);
});

test('Ctrl-C ends a load with exact counts', async () => {
  const child = spawnSluice(
    ['load', fileWith(csv('id', range(5000))), target, '--json', '--max-rows-per-second', '50'],
    plainSettings,
  );
  await eventually(async () => (await db.rows('t')).length > 0);
  child.kill('SIGINT');
  const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, 'close')]);
  const { length } = await db.rows('t');
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    { state: 'cancelled', rows: { written: length, pending: 5000 - length } },
  ]);
});

(process.platform === 'linux' ? test : test.skip)('a terminal gets a progress bar', () => {
  const command = `"${process.execPath}" "${MAIN}" load "${fileWith(csv('id', range(150)))}" ${target} --max-rows-per-second 100`;
  const { stdout } = spawnSync('script', ['-qec', command, '/dev/null'], {
    env: { ...process.env, ...plainSettings },
    encoding: 'utf8',
  });
  expect(stdout).toMatch(/█+░+ \d+ of 150 rows {2}\d+ rows\/s.*succeeded: 150 read/s);
});

test('without Maven, sluice dev says how to get it and stops what it had started', async () => {
  const { code, stderr } = await runSluice(['dev'], { PATH: '', SLUICE_CACHE: scratchFolder() });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/(Maven|JDK 17).*Install it.*CASSANDRA_HOST/)]);
});

describe('infer --create', () => {
  const create = (file, table, ...flags) =>
    runSluice(['infer', fileWith(file), `${db.keyspace}.${table}`, '--create', ...flags], plainSettings);
  const columnsOf = async (table) =>
    (
      await db.run('SELECT column_name FROM system_schema.columns WHERE keyspace_name = ? AND table_name = ?', [
        db.keyspace,
        table,
      ])
    ).map((row) => row.column_name);
  const lateRepeats = csv(
    'shop,price',
    range(40_000).map((at) => `shop ${at % 30_000},${at}.5`),
  );

  test.each([
    ['a file with no header', '1,Emma\n2,Kim\n', /--fields/, ['--fields', 'id,title']],
    [
      'a key that loses lines far into the file',
      lateRepeats,
      /keeps 30000 of 40000[^]*--partition-key/,
      ['--partition-key', 'shop', '--clustering-key', 'price'],
    ],
  ])('creates nothing for %s, until it is told what it asks for', async (name, file, message, flags) => {
    const table = name.replaceAll(' ', '_').slice(0, 20);
    expect(await create(file, table)).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
    expect(await columnsOf(table)).toEqual([]);
    expect((await create(file, table, ...flags)).code).toBe(0);
    expect(await columnsOf(table)).toHaveLength(2);
  });

  test('leaves a table that exists as it is', async () => {
    expect(await create('id,nn\n1,2\n', 't')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/no column "nn"/),
    });
    expect((await create('ID,N\n1,2\n', 't')).code).toBe(0);
    expect(await columnsOf('t')).toEqual(['at', 'id', 'n']);
  });

  test('says when nearly all of a column is one type', async () => {
    const { stderr } = await create(
      csv(
        'id,day',
        range(300).map((id) => `${id},${id < 2 ? 'soon' : '2024-03-05'}`),
      ),
      'nearly',
    );
    expect(stderr).toMatch(/298 of 300 values are date.*"soon"/);
  });
});
