// Runs one dropped file's job across worker processes that share nothing but storage.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync } = require('node:fs');
const { join } = require('node:path');
const { startAzurite } = require('../dist/local/stack/azurite');
const { startDrop } = require('../dist/shared/jobs/intake/from-drop');
const { firstRun } = require('../dist/shared/jobs/run/advance');
const { driveToEnd } = require('../dist/shared/jobs/run/driver');
const { blobService, jobStores } = require('../dist/shared/storage/blob-store');
const { range, sleep } = require('../test/support/helpers');
const { cpuOf } = require('./measure');

/** Two cores cannot show two workers at full speed beside the database, so each runs for a fifth of the time. */
const [RUN_MS, PAUSE_MS] = [10, 40];

async function startWorker(env) {
  const child = fork(require.resolve('./worker'), { env: { ...process.env, ...env } });
  await once(child, 'message');
  const answers = [];
  const worker = {
    child,
    held: false,
    run: (job, task) => new Promise((done) => child.send({ call: answers.push(done) - 1, job, task })),
  };
  child.on('message', ({ call, result, usage }) => {
    worker.usage = usage;
    answers[call](result);
  });
  (async () => {
    for (; child.connected; await sleep(RUN_MS)) {
      if (worker.held && child.kill('SIGSTOP')) await sleep(PAUSE_MS).then(() => child.kill('SIGCONT'));
    }
  })();
  return worker;
}

/** Plays the orchestrator, and deals each wave's tasks to the workers in turn. Gives the figures of each phase. */
async function drive(job, workers, held) {
  const phase = () => ({ seconds: 0, cpu: 0, storageRequests: 0, tasks: 0, waves: 0 });
  const phases = { split: phase(), stage: phase(), write: phase(), other: phase() };
  const total = (of) => workers.reduce((sum, worker) => sum + of(worker), 0);
  const meters = () => ({
    seconds: performance.now() / 1000,
    cpu: total(({ child }) => cpuOf(child.pid).own),
    storageRequests: total(({ usage }) => usage?.storageRequests ?? 0),
  });
  const run = firstRun(job, 0);
  async function perform(wave) {
    const [{ kind }] = wave;
    for (const worker of workers) worker.held = held && kind === 'write';
    const [figures, before] = [phases[kind] ?? phases.other, meters()];
    const results = await Promise.all(wave.map((task, at) => workers[at % workers.length].run(run.job, task)));
    for (const [name, value] of Object.entries(meters())) figures[name] += value - before[name];
    figures.tasks += wave.length;
    figures.waves++;
    return results;
  }
  await driveToEnd(run, perform, sleep);
  return phases;
}

/** `held` workers are paused for most of the time that they write. */
async function runAcrossWorkers(rig, { file, table, settings, count, held, metadata }) {
  const azurite = await startAzurite(mkdtempSync(join(rig.folder, 'azurite-')), () => {});
  const env = { ...settings, AzureWebJobsStorage: azurite.connectionString };
  const workers = await Promise.all(range(count).map(() => startWorker(env)));
  try {
    const [service, name] = [await blobService(env), `bench/${table}/rows.csv`];
    const { containerClient } = await service.createContainer('ingest');
    await containerClient.getBlockBlobClient(name).uploadFile(file.path, { metadata });
    const job = await new Promise((start) => startDrop({ ...jobStores(service), runner: { start } }, { name }));
    const phases = await drive(job, workers, held);
    return { phases, seconds: phases.write.seconds, rowsByWorker: workers.map(({ usage }) => usage.rowsWritten) };
  } finally {
    for (const { child } of workers) child.kill('SIGKILL');
    await azurite.stop();
  }
}

module.exports = { runAcrossWorkers };
