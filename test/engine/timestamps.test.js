const { encodeRequest, parseRequest } = require('../../dist/local/cosmos/messages');
const { Database } = require('../../dist/shared/cassandra/database');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { cassandra, plainSettings, useKeyspace } = require('../support/database');
const { useEngine } = require('../support/engine');
const { csv, range, sleep, withClockAhead } = require('../support/helpers');
const { loadContent } = require('../support/loader');
const { startRelay } = require('../support/relay');

const EXECUTE = 0x0a;

const db = useKeyspace();
const engineOn = useEngine(db);

async function loadThrough(onRequest, table, content) {
  const relay = await startRelay(cassandra.port, onRequest);
  const database = new Database({
    ...plainSettings,
    CASSANDRA_PORT: String(relay.port),
    CASSANDRA_TIMEOUT_SECONDS: '1',
  });
  const job = await loadContent(database, db.keyspace, table, content, { operationColumn: 'op', emptyCells: 'keep' });
  return { job, close: () => database.close().then(relay.stop) };
}

/** The first try at the line that holds `earlier` reaches the server only when the job has ended. */
async function loadWithLateRequest(table, content) {
  let passLate;
  const holdFirst = (frame, pass) => (!passLate && frame.body.includes('earlier') ? (passLate = pass) : pass());
  const { job, close } = await loadThrough(holdFirst, table, content);
  passLate();
  await sleep(500);
  await close();
  return job;
}

const TWO_LINES = 'op,id,a,b\nupsert,1,earlier,kept\nupsert,1,later,\n';

test('with operationColumn, a request that comes late loses to a later line', async () => {
  const table = await db.table('id int PRIMARY KEY, a text, b text');
  expect(await loadWithLateRequest(table, TWO_LINES)).toMatchObject({ state: 'succeeded', warnings: [] });
  expect(await db.rows(table)).toEqual([{ id: 1, a: 'later', b: 'kept' }]);
});

test('where a conditional line rules that out, the job says so', async () => {
  const table = await db.table('id int PRIMARY KEY, a text, b text');
  const { warnings } = await loadWithLateRequest(table, `${TWO_LINES}insert,2,x,\n`);
  expect(warnings).toEqual([expect.stringMatching(/conditional.*last line may not have won.*unanswered/)]);
});

test("a node whose clock is ahead does not make a partition's delete outlive later lines", async () => {
  const table = await db.table('p int, c int, PRIMARY KEY (p, c)');
  // Stands in for such a node: it gets the deletes, which have one value, and stamps those that bring no timestamp.
  function stampAhead(frame, pass) {
    const request = frame.opcode === EXECUTE && parseRequest(frame);
    if (request?.calls?.[0].values.length !== 1 || request.timestamp) return pass();
    const timestamp = Buffer.alloc(8);
    timestamp.writeBigInt64BE(BigInt(Date.now() + 60_000) * 1000n);
    pass({ ...frame, body: encodeRequest({ ...request, timestamp }) });
  }
  await db.insert(table, 'p, c', '0, 9');

  const lines = range(30).flatMap((p) => [`delete,${p},`, `upsert,${p},1`]);
  await (await loadThrough(stampAhead, table, csv('op,p,c', lines))).close();

  expect((await db.rows(table)).sort((a, b) => a.p - b.p)).toEqual(range(30).map((p) => ({ p, c: 1 })));
});

test('a writer whose clock is behind that of the writer before still writes the later line last', async () => {
  const table = await db.table('id int PRIMARY KEY, line int');
  const database = new Database(plainSettings);
  let slices = 0;
  const perform = async (services, job, task) => {
    if (task.kind !== 'write' || slices++ > 0) return runTask(services, job, task);
    // The first slice runs on another instance: modules of its own, and a clock that is a minute ahead.
    let there;
    jest.isolateModules(() => {
      there = { ...require('../../dist/shared/jobs/run/run-task'), ...require('../../dist/shared/cassandra/database') };
    });
    const own = new there.Database(plainSettings);
    const run = () => there.runTask({ ...services, database: own }, job, task);
    return withClockAhead(60_000, run).finally(() => own.close());
  };
  const tuning = { chunkBytes: 100, windowBytes: 100, maxLanes: 1, sliceMs: 300 };
  const engine = engineOn(database, { perform, tuning });
  await engine.put(table, '_options.json', '{"maxRowsPerSecond": 20}');

  await engine.ended(
    await engine.drop(
      table,
      'file.csv',
      csv(
        'id,line',
        range(400).map((line) => `${line % 2},${line}`),
      ),
    ),
  );

  await database.close();
  expect(slices).toBeGreaterThan(1);
  expect(await db.rows(table)).toEqual([
    { id: 0, line: 398 },
    { id: 1, line: 399 },
  ]);
});
