// Records what a release stores and offers: node test/upgrade/record.js BUILT_CHECKOUT NAME
const { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join, resolve } = require('node:path');
const { gzipSync } = require('node:zlib');
const { CONTAINERS } = require('../../dist/shared/storage/containers');
const { clientFor, createKeyspace } = require('../support/database');
const { eventually } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { copyTo, KEYED_WRITE, KEYSPACE, model, SCHEMA, TABLES } = require('./scenario');
const { commandsOf, typesOf } = require('./surface');

/** Leaves a finished job, a schedule, two cancelled jobs and one that is writing. */
async function act(dev) {
  const send = async (method, path, body) => (await dev.api(path, { method, body: JSON.stringify(body) })).json();
  const drop = (table) => dev.drop(`${KEYSPACE}/${table}/file.csv`, model.file);
  const underWay = (id) => dev.until(id, ({ rows }) => rows.written > 100);
  const cancel = (id) =>
    underWay(id)
      .then(() => send('POST', `jobs/${id}/cancel`))
      .then(() => dev.ended(id));

  const finished = await dev.ended(await drop('finished'));
  await dev.api(...KEYED_WRITE);
  await send('PUT', 'schedules/often', { cron: '*/5 * * * * *', timeZone: 'Asia/Tokyo', job: copyTo('scheduled') });
  await eventually(async () => (await send('GET', 'schedules/often')).jobs[0]?.state === 'succeeded');
  const schedule = await send('POST', 'schedules/often/pause');

  await dev.drop(`${KEYSPACE}/_options.json`, '{"version": 1, "maxRowsPerSecond": 80}');
  const cancelled = await cancel(await drop('cancelled'));
  const copied = await cancel((await send('POST', 'jobs', copyTo('copied', { maxRowsPerSecond: 80 }))).id);
  const writing = await underWay(await drop('writing'));
  process.kill(dev.hostPid, 'SIGSTOP');
  return { jobs: { finished, cancelled, copied, writing }, schedule };
}

async function dump(dev, client, data) {
  const [blobs, rows] = [[], {}];
  for (const container of Object.values(CONTAINERS)) {
    for (const name of await dev.blobNames(container)) {
      const bytes = await dev.container(container).getBlobClient(name).downloadToBuffer();
      blobs.push({ container, name, content: bytes.toString('latin1') });
    }
  }
  for (const table of TABLES)
    rows[table] = (await client.execute(`SELECT JSON * FROM ${KEYSPACE}.${table}`)).rows.map((row) => row['[json]']);
  const journal = join(data, 'host/journal');
  const histories = readdirSync(journal).map((name) => ({ name, content: readFileSync(join(journal, name), 'utf8') }));
  return { blobs, rows, histories };
}

async function record(checkout, name) {
  const [data, folder] = [mkdtempSync(join(tmpdir(), 'sluice-record-')), join(__dirname, 'releases', name)];
  const dev = await startDev(['--app', checkout, '--data', data], {
    SLUICE_TUNING: 'laneBytes=100000,chunkBytes=70000,windowBytes=100000',
  });
  const client = clientFor(dev.cassandra);
  try {
    for (const cql of [createKeyspace(KEYSPACE), ...SCHEMA]) await client.execute(cql);
    const openapi = await (await dev.api('openapi.json')).json();
    const stored = { ...(await act(dev)), ...(await dump(dev, client, data)) };
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'stored.json.gz'), gzipSync(JSON.stringify(stored)));
    writeFileSync(join(folder, 'openapi.json.gz'), gzipSync(JSON.stringify(openapi)));
    writeFileSync(join(folder, 'commands.json'), JSON.stringify(commandsOf(checkout)));
    writeFileSync(join(folder, 'types.d.ts.txt'), `${typesOf(checkout).join('\n')}\n`);
  } finally {
    process.kill(dev.hostPid, 'SIGKILL');
    await Promise.all([client.shutdown(), dev.stop()]);
    rmSync(data, { recursive: true });
  }
}

record(resolve(process.argv[2]), process.argv[3]);
