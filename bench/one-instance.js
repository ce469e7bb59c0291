// Runs one dropped file's job in a worker process, and measures what each kind of task costs it.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync } = require('node:fs');
const { join } = require('node:path');
const { startAzurite } = require('../dist/local/stack/azurite');
const { startDrop } = require('../dist/shared/jobs/intake/from-drop');
const { firstRun } = require('../dist/shared/jobs/run/advance');
const { driveToEnd } = require('../dist/shared/jobs/run/driver');
const { blobService, jobStores } = require('../dist/shared/storage/blob-store');
const { sleep } = require('../test/support/helpers');
const { cpuOf } = require('./measure');

async function startWorker(env) {
  const child = fork(require.resolve('./worker'), { env: { ...process.env, ...env } });
  await once(child, 'message');
  const answers = [];
  const worker = {
    child,
    run: (job, task) => new Promise((done) => child.send({ call: answers.push(done) - 1, job, task })),
  };
  child.on('message', ({ call, result, usage }) => {
    worker.usage = usage;
    answers[call](result);
  });
  return worker;
}

/** Plays the orchestrator. Gives the figures of each phase. */
async function drive(job, worker, checksOnly) {
  const phase = () => ({ seconds: 0, cpu: 0, storageRequests: 0, tasks: 0 });
  const phases = { split: phase(), stage: phase(), write: phase(), other: phase() };
  const meters = () => ({
    seconds: performance.now() / 1000,
    cpu: cpuOf(worker.child.pid).own,
    storageRequests: worker.usage?.storageRequests ?? 0,
  });
  const run = firstRun(job, 0);
  async function performAlike(tasks) {
    const [figures, before] = [phases[tasks[0].kind] ?? phases.other, meters()];
    const results = await Promise.all(tasks.map((task) => worker.run(run.job, task)));
    for (const [name, value] of Object.entries(meters())) figures[name] += value - before[name];
    figures.tasks += tasks.length;
    return results;
  }
  // A split is timed apart from the units that would run beside it.
  async function perform([first, ...rest]) {
    if (checksOnly && first.kind === 'turn') return [{ stale: true }];
    if (first.kind !== 'split' || rest.length === 0) return performAlike([first, ...rest]);
    return [...(await performAlike([first])), ...(await performAlike(rest))];
  }
  await driveToEnd(run, perform, sleep);
  return phases;
}

async function runOnOneInstance(rig, { file, table, settings, checksOnly }) {
  const azurite = await startAzurite(mkdtempSync(join(rig.folder, 'azurite-')), () => {});
  const env = { ...settings, AzureWebJobsStorage: azurite.connectionString };
  const worker = await startWorker(env);
  try {
    const [service, name] = [await blobService(env), `bench/${table}/rows.csv`];
    const { containerClient } = await service.createContainer('ingest');
    await containerClient.getBlockBlobClient(name).uploadFile(file.path);
    const job = await new Promise((start) => startDrop({ ...jobStores(service), runner: { start } }, { name }));
    return { phases: await drive(job, worker, checksOnly) };
  } finally {
    worker.child.kill('SIGKILL');
    await azurite.stop();
  }
}

module.exports = { runOnOneInstance };
