const { spawn } = require('node:child_process');
const { freePorts } = require('../../dist/local/loopback');
const { copy, load, SluiceError } = require('../../dist/shared');
const { outcomeOf, runSluice, spawnSluice } = require('../support/cli');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { csv, eventually, fileWith, range, sleep } = require('../support/helpers');
const { startRelay } = require('../support/relay');

const db = useKeyspace();
let relay, table, settings;
beforeEach(async () => {
  [relay, table] = await Promise.all([startRelay(cassandra.port), db.table('id int PRIMARY KEY')]);
  settings = { ...plainSettings, CASSANDRA_PORT: String(relay.port) };
});
afterEach(() => relay.stop());

const hasRows = () => eventually(async () => (await db.rows(table)).length > 0);
const startLoad = (rows) =>
  spawnSluice(
    ['load', fileWith(csv('id', range(rows))), `${db.keyspace}.${table}`, '--max-rows-per-second', '100'],
    settings,
  );

/** Shorter than any of the driver's time-outs, which would end a process that had left something open. */
async function exitOf(child, patienceMs = 15_000) {
  const killer = setTimeout(() => child.kill('SIGKILL'), patienceMs);
  return outcomeOf(child).finally(() => clearTimeout(killer));
}

describe('after its connection is cut', () => {
  test('the command exits', async () => {
    const child = startLoad(300);
    await hasRows();
    relay.cut();
    expect(await exitOf(child)).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/succeeded: 300 read = 300 written/),
    });
  });

  test('a program that uses the library exits', async () => {
    const given = {
      file: fileWith(csv('id', range(300))),
      to: { keyspace: db.keyspace, table },
      options: { maxRowsPerSecond: 100 },
      settings,
    };
    const program = `require(process.argv[1]).load(JSON.parse(process.argv[2])).then(({ state }) => console.log(state))`;
    const child = spawn(process.execPath, ['-e', program, require.resolve('../../dist/shared'), JSON.stringify(given)]);
    await hasRows();
    relay.cut();
    expect(await exitOf(child)).toMatchObject({ code: 0, stdout: 'succeeded\n' });
  });
});

test('a connection that is refused for its data centre is not left open', async () => {
  const job = await load({
    file: fileWith('id\n1\n'),
    to: { keyspace: db.keyspace, table },
    settings: { ...settings, CASSANDRA_DATACENTER: 'elsewhere' },
  });
  expect(job.error).toMatch(/CASSANDRA_DATACENTER/);
  await eventually(() => relay.connections() === 0, { timeoutMs: 10_000 });
});

describe('Ctrl-C ends the command', () => {
  async function expectInterrupted(child) {
    child.kill('SIGINT');
    expect(await exitOf(child)).toMatchObject({ code: 1, stderr: expect.stringMatching(/^cancelled/m) });
  }

  test('while a server keeps silent from the start', async () => {
    relay.silent = true;
    const child = startLoad(1);
    await eventually(() => relay.ignored > 0);
    await expectInterrupted(child);
  });

  test('while its writes go unanswered', async () => {
    const child = startLoad(5000);
    await hasRows();
    relay.silent = true;
    await eventually(() => relay.ignored > 0);
    await expectInterrupted(child);
  });

  test('while it waits out an outage', async () => {
    const child = startLoad(5000);
    await hasRows();
    relay.away(true);
    await sleep(6000);
    await expectInterrupted(child);
  });
});

test('of several contact points, those that are down or silent are passed over', async () => {
  const [closed] = await freePorts(1);
  relay.silent = true;
  const env = { CASSANDRA_HOST: [closed, relay.port, cassandra.port].map((port) => `127.0.0.1:${port}`).join(', ') };

  const child = spawnSluice(['load', fileWith('id\n1\n'), `${db.keyspace}.${table}`], env);

  expect((await exitOf(child)).code).toBe(0);
  expect(await runSluice(['doctor', `${db.keyspace}.${table}`], env)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`except at 127.0.0.1:${closed}\n`),
  });
});

test.each([
  [load, { dryRun: true }, /"dryRun" is an option.*inside options/],
  [copy, { mirror: true }, /"mirror" is an option/],
  [load, { option: { dryRun: true } }, /Did you mean "options"/],
  [load, { to: 'ks.t' }, /to in the arguments cannot be "ks.t"/],
  [load, { file: undefined }, /file is missing/],
  [load, { onProgress: true }, /expected a function/],
  [load, { settings: { CASSANDRA_PORT: 9042 } }, /CASSANDRA_PORT is not text/],
])('the library refuses wrong arguments, and writes nothing (case %#)', async (run, wrong, message) => {
  const to = { keyspace: db.keyspace, table };
  const right = run === load ? { file: fileWith('id\n1\n'), to } : { from: to, to };
  const error = await run({ ...right, settings: { ...settings, SLUICE_OUTAGE_SECONDS: '1' }, ...wrong }).catch(
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(SluiceError);
  expect(error.message).toMatch(message);
  expect(await db.rows(table)).toEqual([]);
});
