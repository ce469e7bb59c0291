// Sluice's two routes into a table, measured.
const { dropJobId } = require('../dist/shared/jobs/record/job-ids');
const { MAIN } = require('../test/support/cli');
const { startDev } = require('../test/support/stack');
const { cpuOf, measure, peakMegabytes } = require('./measure');

const timeSluice = (args, env) => measure([process.execPath, MAIN, ...args, '--json'], { env });
const loadByCommand = (env, file, table, flags = []) =>
  timeSluice(['load', file.path, `bench.${table}`, ...flags], env);

/** On a stack of its own, from the end of the upload to the end of the job. CPU and memory are the host process's. */
async function loadByDrop(env, file, table, metadata) {
  const dev = await startDev([], env);
  try {
    const name = `bench/${table}/rows.csv`;
    const { etag } = await dev.container('ingest').getBlockBlobClient(name).uploadFile(file.path, { metadata });
    const [started, cpuBefore] = [performance.now(), cpuOf(dev.hostPid).own];
    await dev.ended(dropJobId(name, etag.replaceAll('"', '')), { timeoutMs: 3_600_000, everyMs: 250 });
    return {
      seconds: (performance.now() - started) / 1000,
      cpu: cpuOf(dev.hostPid).own - cpuBefore,
      megabytes: peakMegabytes(dev.hostPid),
    };
  } finally {
    await dev.stop();
  }
}

module.exports = { loadByCommand, loadByDrop, timeSluice };
