const { mkdirSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { BlobServiceClient } = require('@azure/storage-blob');
const { startAzurite } = require('../../dist/local/stack/azurite');
const { dropJobId } = require('../../dist/shared/jobs/record/job-ids');
const { cassandra, clientFor, createKeyspace, plainSettings } = require('../support/database');
const { counts, eventually, jsonLines, scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { releases } = require('./releases');
const { KEYED_WRITE, KEYSPACE, model, SCHEMA } = require('./scenario');

const client = clientFor(cassandra);
afterAll(() => client.shutdown());

/**
 * Puts a recording into the data folder of a stack, and gives it as it then stands. Storage gives each dropped file
 * a new ETag, so that and the job id which is made from it are replaced wherever they occur. Nothing else is.
 */
async function restoreStorage(recording, data) {
  const azurite = await startAzurite(join(data, 'storage'), () => {});
  const service = BlobServiceClient.fromConnectionString(azurite.connectionString);
  async function upload({ container, name, content }) {
    await service.getContainerClient(container).createIfNotExists();
    return service.getContainerClient(container).getBlockBlobClient(name).uploadData(Buffer.from(content, 'latin1'));
  }

  let text = recording;
  const { blobs, jobs } = JSON.parse(recording);
  for (const blob of blobs.filter(({ container }) => container === 'ingest')) {
    const etag = (await upload(blob)).etag.replaceAll('"', '');
    const { id, origin } = Object.values(jobs).find((job) => job.origin?.name === blob.name) ?? {};
    if (!id) continue;
    expect(dropJobId(blob.name, origin.etag)).toBe(id);
    text = text.replaceAll(id, dropJobId(blob.name, etag)).replaceAll(origin.etag, etag);
  }
  const stored = JSON.parse(text);
  for (const blob of stored.blobs.filter(({ container }) => container !== 'ingest')) await upload(blob);
  await azurite.stop();

  mkdirSync(join(data, 'host/journal'), { recursive: true });
  for (const { name, content } of stored.histories) writeFileSync(join(data, 'host/journal', name), content);
  return stored;
}

/** Rows get the timestamp 1, which shows whether they are written again. */
async function restoreTables(rows) {
  for (const cql of [`DROP KEYSPACE IF EXISTS ${KEYSPACE}`, createKeyspace(KEYSPACE), ...SCHEMA])
    await client.execute(cql);
  for (const [table, stored] of Object.entries(rows))
    await Promise.all(
      stored.map((row) => client.execute(`INSERT INTO ${KEYSPACE}.${table} JSON ? USING TIMESTAMP 1`, [row])),
    );
}

async function tableOf(name) {
  const { rows } = await client.execute(`SELECT id, line, note, writetime(line) AS at FROM ${KEYSPACE}.${name}`);
  return {
    rows: rows.map(({ id, line, note }) => ({ id, line, note })).sort((a, b) => a.id - b.id),
    untouched: rows.filter(({ at }) => Number(at) === 1).length,
  };
}

describe.each(releases)('what $name stored', ({ read }) => {
  let dev, jobs, schedule;
  beforeAll(async () => {
    const data = scratchFolder();
    const stored = await restoreStorage(read('stored.json.gz'), data);
    await restoreTables(stored.rows);
    ({ jobs, schedule } = stored);
    dev = await startDev(['--data', data], { ...plainSettings, SLUICE_RETENTION_DAYS: '36500' });
  });
  afterAll(() => dev.stop());

  const get = async (path) => (await dev.api(path)).json();
  const post = (path) => dev.api(path, { method: 'POST' });

  async function expectLoaded({ id, table }) {
    expect(await dev.ended(id)).toMatchObject({ state: 'partial', error: null });
    expect((await dev.job(id)).rows).toEqual(model.rows);
    expect(await (await dev.api(`jobs/${id}/rejected`)).text()).toBe(model.rejected);
    expect(jsonLines(await (await dev.api(`jobs/${id}/errors`)).text())).toHaveLength(model.rows.rejected);
    expect((await tableOf(table)).rows).toEqual(model.table);
    expect(await dev.blobNames('staging', id)).toEqual([]);
  }

  test('its jobs are listed, and the events of their files start no others', async () => {
    const listed = (await get('jobs')).jobs.filter((job) => !job.schedule);
    expect(listed.map(({ id }) => id)).toEqual(
      Object.values(jobs)
        .map(({ id }) => id)
        .reverse(),
    );
  });

  test('a finished job opens whole, with its rejects', async () => {
    expect(await dev.job(jobs.finished.id)).toMatchObject(jobs.finished);
    await expectLoaded(jobs.finished);
  });

  test('a job in mid-write carries on by itself', async () => {
    expect(jobs.writing).toMatchObject({ state: 'writing' });
    await expectLoaded(jobs.writing);
    expect((await tableOf('writing')).untouched).toBeGreaterThanOrEqual(jobs.writing.rows.written);
  });

  test('a cancelled load is resumed, keeps the rows that the server had refused, and sends only the rest', async () => {
    expect(jobs.cancelled.rows.rejected).toBeGreaterThan(2);
    expect(await dev.job(jobs.cancelled.id)).toMatchObject(jobs.cancelled);
    await post(`jobs/${jobs.cancelled.id}/resume`);
    await expectLoaded(jobs.cancelled);
    expect((await tableOf('cancelled')).untouched).toBe(jobs.cancelled.rows.written);
  });

  test('a cancelled copy is resumed', async () => {
    await post(`jobs/${jobs.copied.id}/resume`);
    expect((await dev.ended(jobs.copied.id)).rows).toEqual(
      counts({ read: model.rows.written, written: model.rows.written }),
    );
    expect(await tableOf('copied')).toEqual({ rows: model.table, untouched: jobs.copied.rows.written });
  });

  test('a schedule keeps its history, and runs', async () => {
    expect((await get('schedules')).schedules).toMatchObject([schedule]);
    await post('schedules/often/resume');
    const run = await eventually(async () =>
      (await get('schedules/often')).jobs.find(({ dueAt }) => dueAt > schedule.lastRun),
    );
    await post('schedules/often/pause');
    expect((await dev.ended(run.id)).state).toBe('succeeded');
    expect(await tableOf('scheduled')).toEqual({ rows: model.table, untouched: 0 });
  });

  test('a remembered Idempotency-Key is still answered, and not applied again', async () => {
    await client.execute(`TRUNCATE ${KEYSPACE}.posted`);
    expect((await (await dev.api(...KEYED_WRITE)).json()).rows).toEqual(counts({ read: 1, written: 1 }));
    expect((await tableOf('posted')).rows).toEqual([]);
  });
});
