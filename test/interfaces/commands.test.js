const { appendFileSync, readdirSync, readFileSync, utimesSync } = require('node:fs');
const { join } = require('node:path');
const { progressLine } = require('../../dist/cli/show-job');
const { asFlags } = require('../../dist/cli/spelling');
const { resultTable } = require('../../dist/cli/table-commands');
const { outcomeOf, runSluice, spawnSluice } = require('../support/cli');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { folderWith } = require('../support/formats');
const { counts, csv, eventually, fileWith, range, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');

const db = useKeyspace();
const newTable = async () => `${db.keyspace}.${await db.table('id int PRIMARY KEY, v text')}`;
const rowsIn = (table, columns = 'id') => db.run(`SELECT ${columns} FROM ${table}`);

describe('--resume', () => {
  async function interrupt(signal) {
    const [table, file] = [
      await newTable(),
      fileWith(
        csv(
          'id,v',
          range(600).map((id) => `${id},a`),
        ),
      ),
    ];
    const env = { ...plainSettings, TMPDIR: scratchFolder(), SLUICE_TUNING: 'heartbeatMs=100,leaseMs=1500' };
    const args = ['load', file, table, '--max-rows-per-second', '200', '--json'];
    const child = spawnSluice(args, env);
    const outcome = outcomeOf(child);
    await eventually(async () => (await rowsIn(table)).length > 300);
    child.kill(signal);
    return { table, file, env, ...(await outcome), again: (...more) => runSluice([...args, ...more], env) };
  }

  test.each(['SIGINT', 'SIGKILL'])('after %s sends only what is left', async (signal) => {
    const { table, env, stderr, again } = await interrupt(signal);
    if (signal === 'SIGINT') expect(stderr).toMatch(/same command with --resume/);
    const before = new Set((await rowsIn(table, 'writetime(v) AS at')).map(({ at }) => String(at)));

    const { code, stdout } = await again('--resume');

    expect([code, JSON.parse(stdout).rows]).toEqual([0, counts({ read: 600, written: 600 })]);
    const after = await rowsIn(table, 'writetime(v) AS at');
    expect(after).toHaveLength(600);
    expect(after.filter(({ at }) => before.has(String(at))).length).toBeGreaterThan(100);
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });

  test('refuses other options or a changed file, and a fresh run clears the old one', async () => {
    const { file, env, again } = await interrupt('SIGINT');
    expect(await again('--resume', '--ttl', '5')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/options have changed/),
    });
    appendFileSync(file, '600,b\n');
    expect((await again('--resume')).stderr).toMatch(/file\.csv has changed.*without --resume/);
    expect(JSON.parse((await again()).stdout).rows.written).toBe(601);
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });

  test('is possible for a week, after which any command clears what was left', async () => {
    const { env } = await interrupt('SIGKILL');
    const other = async () => runSluice(['load', '-', await newTable()], env, 'id\n1\n');
    await other();
    const [left] = readdirSync(env.TMPDIR);
    utimesSync(join(env.TMPDIR, left), 0, Date.now() / 1000 - 8 * 86_400);
    await other();
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });
});

describe('connecting', () => {
  const elsewhere = { CASSANDRA_HOST: '127.0.0.1', CASSANDRA_PORT: '1' };
  const string = `HostName=${cassandra.host};Username=me;Password=s3cret==;Port=${cassandra.port}`;
  test.each([
    ['flags', ['--host', cassandra.host, '--port', String(cassandra.port)], elsewhere],
    ['a connection string', [], { CASSANDRA_CONNECTION_STRING: string }],
    ['a file', ['--env-file', fileWith(`# The account\r\nCASSANDRA_CONNECTION_STRING="${string}"\r\n`)], elsewhere],
  ])('by %s', async (_, flags, env) => {
    const table = await newTable();
    expect((await runSluice(['tables', db.keyspace, ...flags], env)).stdout.split('\n')).toContain(table);
  });

  test.each([
    [['--password=s3cret'], {}, /takes no password/],
    [[], { CASSANDRA_CONNECTION_STRING: 'AccountEndpoint=https://a;AccountKey=s3cret' }, /has no HostName/],
    [[], { CASSANDRA_CONNECTION_STRING: string, CASSANDRA_HOST: '127.0.0.2' }, /different hosts/],
  ])('wrongly (case %#) never shows the key', async (flags, env, message) => {
    const { stderr } = await runSluice(['tables', ...flags], env);
    expect([stderr.includes('s3cret'), stderr]).toEqual([false, expect.stringMatching(message)]);
  });
});

test('--create-table gives the same load a second time, and can make a key where the file has none', async () => {
  const load = (name, content, ...flags) =>
    runSluice(['load', fileWith(content), `${db.keyspace}.${name}`, '--create-table', ...flags], plainSettings);
  for (const id of [1, 2]) expect((await load('made', `id,2nd place\n${id},N/A\n3,4\n`)).code).toBe(0);
  expect(await db.rows('made')).toEqual([1, 2, 3].map((id) => ({ id, c_2nd_place: id === 3 ? 4 : null })));
  expect((await load('log', 'level,ms\ninfo,1.5\ninfo,2.5\n')).stderr).toMatch(
    /Nothing was created.*--generated id=uuid/,
  );
  await load('log', 'level,ms\ninfo,1.5\ninfo,2.5\n', '--generated', 'id=uuid', '--partition-key', 'id');
  expect(await db.rows('log')).toHaveLength(2);
});

describe('with a service', () => {
  let dev;
  beforeAll(async () => void (dev = await startDev([], plainSettings)));
  afterAll(() => dev.stop());
  const sluice = (...args) => runSluice([...args, '--url', dev.url], { SLUICE_KEY: dev.key });

  test('load uploads a folder in blocks, follows the job and fetches its rejects', async () => {
    const [table, errors] = [await newTable(), scratchFolder()];
    const folder = folderWith({
      'v=a/0.csv': csv('id', [1, 'x']),
      'b.csv': csv(
        'id,v',
        range(9).map((id) => `${10 + id},${'b'.repeat(1e6)}`),
      ),
    });
    expect(await sluice('load', `${folder}/./`, table, '--errors', errors)).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/partial: 11 read = 10 written \+ 1 rejected\n.*Line 3 of .*0\.csv/),
    });
    expect((await rowsIn(table, 'v')).map(({ v }) => v.length).sort()).toEqual([1, ...Array(9).fill(1e6)]);
    expect(readFileSync(join(errors, 'rejected.csv'), 'utf8')).toMatch(/v=a\/0\.csv\nid\nx\n/);
    expect((await sluice('load', folder, table, '--key', 'wrong')).stderr).toMatch(/function key/);
  });

  test("jobs cancels a table's jobs, and resumes one by the start of its id", async () => {
    const table = await newTable();
    const id = await dev.drop(`${table.replace('.', '/')}/a.csv`, csv('id', range(300)), { maxRowsPerSecond: '100' });
    await dev.until(id, ({ state }) => state === 'writing');
    expect(await sluice('jobs', 'cancel', '--table', table)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^cancelled/),
    });
    expect((await sluice('jobs', 'resume', id.slice(0, 8))).stdout).toMatch(/^succeeded: 300 read = 300 written/);
    expect((await sluice('jobs', '0'.repeat(32))).stderr).toMatch(/sluice jobs lists them/);
  });
});

test.each([
  ['Set dateOrder to dmy.', 'Set --date-order to dmy.'],
  [
    '"maxRu" in a/dryRun.csv; set fields, or set rename or delimiter.',
    '"maxRu" in a/dryRun.csv; set --fields, or set --rename or --delimiter.',
  ],
  [
    'Add allowFiltering=true, or quote any value with other fields.',
    'Add --allow-filtering, or quote any value with other fields.',
  ],
])('%s is spelled for the command line', (message, spelled) => expect(asFlags(message)).toBe(spelled));

test('progress gives rows, rate and time left, and groups make a table', () => {
  const job = { state: 'writing', rows: { read: 100_000, pending: 75_000 }, rowsPerSecond: 434, secondsLeft: 173 };
  expect(progressLine(job)).toBe(`${'█'.repeat(5)}${'░'.repeat(15)} 25,000 of 100,000 rows  434 rows/s  3 min left`);
  expect(resultTable({ groups: [{ key: { status: 'paid' }, rows: 2, sum: { total: '24.90' } }] })).toBe(
    'status  rows  sum(total)\npaid    2     24.90',
  );
});

test.each([
  [['--version'], /^\d+\.\d+\.\d+\n$/],
  [['load', '--help'], /Reading files:[^]*Connecting:[^]*CASSANDRA_HOST[^]*Examples:/],
  [['load', '-', 'k.t', '--rename', 'a'], /expected a map such as/],
])('sluice %j', async (args, words) => {
  const { stdout, stderr } = await runSluice(args, {});
  expect(stdout + stderr).toMatch(words);
});
