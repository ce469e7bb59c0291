const { startAzurite } = require('../../dist/local/stack/azurite');
const { DEFAULT_TUNING } = require('../../dist/shared/base/limits');
const { startDrop } = require('../../dist/shared/jobs/intake/from-drop');
const { jobForRequest } = require('../../dist/shared/jobs/intake/from-request');
const { startJob } = require('../../dist/shared/jobs/lifecycle/start');
const { dropJobId, newJobId } = require('../../dist/shared/jobs/record/job-ids');
const { errorsName, readJob } = require('../../dist/shared/jobs/record/job-store');
const { firstRun } = require('../../dist/shared/jobs/run/advance');
const { driveToEnd } = require('../../dist/shared/jobs/run/driver');
const { runTask } = require('../../dist/shared/jobs/run/run-task');
const { blobService, BlobStore } = require('../../dist/shared/storage/blob-store');
const { CONTAINERS } = require('../../dist/shared/storage/containers');
const { listNames } = require('../../dist/shared/storage/documents');
const { expectAccounted, jsonLines, scratchFolder, sleep } = require('./helpers');
const { startRelay } = require('./relay');

const QUICK = {
  chunkBytes: 20_000,
  chunksPerWave: 2,
  laneBytes: 15_000,
  windowBytes: 60_000,
  sliceMs: 700,
  heartbeatMs: 100,
  leaseMs: 1500,
};

/** `engine(database, more)` runs dropped files on Azurite, with a driver whose every task a test can get between. */
function useEngine({ keyspace }) {
  const storage = {};
  beforeAll(async () => {
    storage.azurite = await startAzurite(scratchFolder(), () => {});
    const { connectionString } = storage.azurite;
    const port = /BlobEndpoint=http:\/\/[\d.]+:(\d+)/.exec(connectionString)[1];
    storage.relay = await startRelay(Number(port));
    storage.service = await blobService({
      AzureWebJobsStorage: connectionString.replace(`:${port}/`, `:${storage.relay.port}/`),
    });
  });
  afterAll(() => Promise.all([storage.relay.stop(), storage.azurite.stop()]));

  return (database, { perform = runTask, outageMs = 60_000, tuning } = {}) => {
    const [running, runs, log] = [new Map(), new Map(), []];
    async function drive(job) {
      const asStored = (value) => JSON.parse(JSON.stringify(value));
      async function performAll(wave) {
        const results = await Promise.all(wave.map((task) => perform(services, first.job, asStored(task))));
        return results.includes('abandon') ? [{ stale: true }] : asStored(results);
      }
      const first = firstRun(job, outageMs);
      await driveToEnd(first, performAll, (ms) => sleep(Math.min(ms, 250)));
      if (runs.get(job.id) === job.run) running.delete(job.id);
    }
    const stores = Object.entries(CONTAINERS).map(([role, name]) => [
      role,
      new BlobStore(storage.service.getContainerClient(name)),
    ]);
    const runner = {
      async start(job) {
        if (runs.get(job.id) === job.run && running.has(job.id)) return;
        runs.set(job.id, job.run);
        running.set(job.id, drive(job));
      },
      isRunning: async ({ id }) => running.has(id),
    };
    const services = {
      ...Object.fromEntries(stores),
      database,
      runner,
      log: (line) => log.push(line),
      tuning: { ...DEFAULT_TUNING, ...QUICK, ...tuning },
    };

    async function put(table, file, content) {
      const name = `${keyspace}/${table}/${file}`;
      await services.sources.write(name, Buffer.from(content));
      return { name, id: dropJobId(name, (await services.sources.stat(name)).etag) };
    }
    return {
      services,
      log,
      storage: storage.relay,
      put,
      job: (id) => readJob(services, id),
      async start(request) {
        return (await startJob(services, await jobForRequest(services, newJobId(), request))).id;
      },
      async drop(...blob) {
        const { name, id } = await put(...blob);
        await startDrop(services, { name });
        return id;
      },
      async ended(id) {
        let job;
        // A job that has parked, or has just been woken, goes on in a later run.
        for (; !job || job.parked || running.has(id) || job.run > (runs.get(id) ?? job.run); await sleep(10)) {
          await running.get(id);
          job = await readJob(services, id);
          if (!job) break;
        }
        const errors = jsonLines((await services.results.read(errorsName(id)))?.bytes ?? '');
        expectAccounted(job, errors);
        return { ...job, errors, staging: await listNames(services.staging, `${id}/`) };
      },
    };
  };
}

/** Services in which some methods of one store are replaced. */
const withStore = (services, role, methods) => ({
  ...services,
  [role]: Object.assign(Object.create(services[role]), methods),
});

module.exports = { useEngine, withStore };
