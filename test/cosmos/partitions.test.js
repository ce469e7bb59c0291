const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { tokenOf } = require('../../dist/shared/cassandra/token');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { useCosmos } = require('../support/cosmos');
const { useKeyspace } = require('../support/database');
const { useEngine, withStore } = require('../support/engine');
const { counts, csv, range, scratchFolder } = require('../support/helpers');
const { runJob, useLoader } = require('../support/loader');

const db = useKeyspace();
const load = useLoader(db);
const cosmos = useCosmos(db);
const engineOn = useEngine(db);

const [DEFINITION, ROWS, PARTITIONS] = ['id int PRIMARY KEY, v text', 4000, 8];
const FILE = csv(
  'id,v',
  range(ROWS).map((id) => `${id},value ${id}`),
);
const at = (table) => ({ keyspace: db.keyspace, table });
const ownerOf = (token) => Math.floor((token / 2 ** 32 + 0.5) * PARTITIONS);
const ownerOfKey = (id) => ownerOf(tokenOf(id, 0, id.length));
/** All the rows are several times a writer's memory. */
const tuning = { chunkBytes: 8000, laneBytes: 8000, windowBytes: 60_000 };

let source;
beforeAll(async () => load((source = await db.table(DEFINITION)), FILE));

async function filled() {
  const table = await db.table(DEFINITION);
  await load(table, FILE);
  return table;
}

test("the simulator's partitions own stretches of the ring", async () => {
  const { load, account } = await cosmos({ partitions: 4 });
  const table = await db.table('a int, b text, PRIMARY KEY ((a, b))');
  await load(
    table,
    csv(
      'a,b',
      range(200).map((id) => `${id},x`),
    ),
  );
  const tokens = await db.run(`SELECT token(a, b) AS t FROM ${db.keyspace}.${table}`);
  const quarters = tokens.map(({ t }) => (t.getHighBits() >> 30) + 2);
  expect(account.writesByPartition).toEqual(range(4).map((own) => quarters.filter((each) => each === own).length));
});

test.each([
  [
    'a copy',
    async (database) =>
      runJob(database, { kind: 'copy', from: at(source), to: at(await db.table(DEFINITION)) }, { tuning }),
  ],
  [
    'a delete',
    async (database) =>
      runJob(database, { kind: 'delete', from: at(await filled()), options: { force: true } }, { tuning }),
  ],
  [
    'a file in the order of the ring',
    async (_, loadFile) => {
      const rows = await db.run(`SELECT id, v FROM ${db.keyspace}.${source}`);
      const lines = rows.map(({ id, v }) => `${id},${v}`);
      return loadFile(await db.table(DEFINITION), csv('id,v', lines), {}, { tuning });
    },
  ],
])('%s writes to all physical partitions all the time', async (_, run) => {
  const { database, account, load } = await cosmos({ partitions: PARTITIONS });
  const owners = [];
  account.interfere = ([id]) => void owners.push(ownerOfKey(id));

  expect((await run(database, load)).state).toBe('succeeded');

  expect(owners).toHaveLength(ROWS);
  const busiest = range(ROWS / 400).map((stretch) => {
    const own = owners.slice(stretch * 400, (stretch + 1) * 400);
    return Math.max(...range(PARTITIONS).map((partition) => own.filter((each) => each === partition).length));
  });
  expect(Math.max(...busiest)).toBeLessThan((2 * 400) / PARTITIONS);
});

test('the readers of a scan begin on all physical partitions', async () => {
  const { database, account } = await cosmos({ partitions: PARTITIONS, latencyMs: 20 });
  const owners = [];
  const perform = (services, job, task) => {
    if (task.kind === 'scan')
      account.interfereWithReads = (bounds) => void owners.push(ownerOf(bounds.at(-1).readInt32BE()));
    return runTask(services, job, task);
  };
  const engine = engineOn(database, { perform });
  const { rows } = await engine.ended(await engine.start({ kind: 'aggregate', from: at(source) }));
  expect([rows.read, new Set(owners.slice(0, 48)).size]).toEqual([ROWS, PARTITIONS]);
});

test('a slow physical partition does not idle the others', async () => {
  const { load, account } = await cosmos({ ru: 4000, partitions: PARTITIONS, slowShare: 0.05 });
  const watch = setInterval(() => {
    const [slow, ...others] = account.writesByPartition;
    if (Math.min(...others) < 400) return;
    account.behaviour.slowShare = 1;
    slowByThen ??= slow;
  }, 20);
  let slowByThen;
  const job = await load(await db.table(DEFINITION), FILE).finally(() => clearInterval(watch));
  expect(job.rows).toEqual(counts({ read: ROWS, written: ROWS }));
  expect(slowByThen).toBeLessThan(150);
});

test('an export from Cosmos has each row once, and each partition in its order', async () => {
  const table = await db.table('p int, c int, PRIMARY KEY (p, c)');
  const lines = range(3000).map((line) => `${line % 30},${Math.floor(line / 30)}`);
  await load(table, csv('p,c', lines));
  const blob = join(scratchFolder(), 'out.csv');
  await runJob(
    (await cosmos()).database,
    { kind: 'export', from: at(table), to: { blob } },
    { tuning: { chunkBytes: 1500 } },
  );
  const exported = readFileSync(blob, 'utf8').trim().split('\r\n').slice(1);
  const partitionOf = (line) => parseInt(line);
  const byPartition = (all) => all.toSorted((a, b) => partitionOf(a) - partitionOf(b));
  expect(byPartition(exported)).toEqual(byPartition(lines));
});

describe('with more chunks than a blob has room for blocks', () => {
  const MOST = 3;
  const limited = (services, role) =>
    withStore(services, role, {
      joinParts: (name, count, writer) =>
        count > MOST ? Promise.reject(new Error('BlockListTooLong')) : services[role].joinParts(name, count, writer),
    });

  test('an export is whole', async () => {
    const perform = (services, ...task) => runTask(limited(services, 'exports'), ...task);
    const engine = engineOn((await cosmos()).database, { perform, tuning: { chunkBytes: 1000, maxParts: MOST } });
    const job = await engine.ended(await engine.start({ kind: 'export', from: at(source), to: { blob: 'out.csv' } }));
    expect(job.state).toBe('succeeded');
    const exported = String((await engine.services.exports.read('out.csv')).bytes);
    expect(exported.split('\r\n').sort()).toEqual(FILE.split('\n').sort());
  });

  test("a load's rejects are whole", async () => {
    const perform = (services, ...task) => runTask(limited(services, 'results'), ...task);
    const engine = engineOn((await cosmos()).database, { perform, tuning: { chunkBytes: 100, maxParts: MOST } });
    const lines = range(150).map((id) => (id % 10 ? `${id},v` : `bad ${id},v`));
    const job = await engine.ended(await engine.drop(await db.table(DEFINITION), 'file.csv', csv('id,v', lines)));
    const rejected = await engine.services.results.read(`${job.id}/rejected.csv`);
    expect(String(rejected.bytes)).toBe(
      csv(
        'id,v',
        lines.filter((line) => line.startsWith('bad')),
      ),
    );
  });
});
