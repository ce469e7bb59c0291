// A stand-in for one Functions instance: it runs the tasks that it is sent, and counts what they cost.
const { DEFAULT_TUNING } = require('../dist/shared/base/limits');
const { tuningSetting } = require('../dist/shared/base/settings');
const { Database } = require('../dist/shared/cassandra/database');
const { runTask } = require('../dist/shared/jobs/run/run-task');
const { blobService, jobStores } = require('../dist/shared/storage/blob-store');

async function main() {
  const usage = { storageRequests: 0 };
  const counted = (store) =>
    new Proxy(store, {
      get:
        (_, method) =>
        (...args) => (usage.storageRequests++, store[method](...args)),
    });
  const stores = Object.entries(jobStores(await blobService(process.env)));
  const services = {
    ...Object.fromEntries(stores.map(([name, store]) => [name, counted(store)])),
    database: new Database(process.env),
    tuning: { ...DEFAULT_TUNING, maxWriters: 1, ...tuningSetting(process.env) },
    runner: { isRunning: async () => true },
  };
  process.on('message', async ({ call, job, task }) =>
    process.send({ call, result: await runTask(services, job, task), usage }),
  );
  process.send('ready');
}

main();
