// The deployed package's size and the time to load it, and listing jobs when there are 10,000.
const { execFileSync, execSync } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const { join } = require('node:path');
const { newJob } = require('../../dist/shared/jobs/record/job');
const { createJob } = require('../../dist/shared/jobs/record/job-store');
const { BlobStore } = require('../../dist/shared/storage/blob-store');
const { inParallel } = require('../../dist/shared/storage/documents');
const { range } = require('../../test/support/helpers');
const { startDev } = require('../../test/support/stack');
const { median, printRow } = require('../report');

const JOBS = 10_000;

function megabytesIn(folder) {
  const sizes = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)));
  return (sizes.reduce((total, each) => total + (each.isFile() ? each.size : 0), 0) / 2 ** 20).toFixed(1);
}

module.exports = async (rig) => {
  const app = join(rig.folder, 'app');
  execFileSync(process.execPath, [require.resolve('../../scripts/package-app'), app]);
  const own = megabytesIn(app);
  execSync('npm ci --omit=dev --silent', { cwd: app });
  // A loaded app listens for requests, so it must be told to exit.
  const timeLoad = `const started = performance.now();
    require(${JSON.stringify(require.resolve('../../dist/local/host/worker'))}).loadApp(${JSON.stringify(app)}).then(() => {
      process.stdout.write(String(performance.now() - started), () => process.exit());
    });`;
  const loadMs = median(range(5).map(() => Number(execFileSync(process.execPath, ['-e', timeLoad]))));
  printRow(
    'Deployed package',
    `${own} MB`,
    `${megabytesIn(app)} MB with its dependencies`,
    `${loadMs.toFixed(0)} ms to load`,
  );

  const dev = await startDev([], rig.settings);
  try {
    const stores = { results: new BlobStore(dev.container('jobs')), control: new BlobStore(dev.container('control')) };
    await inParallel(range(JOBS), (id) =>
      createJob(stores, newJob({ id: `job${id}`, keyspace: 'k', table: 't', source: 'bench', state: 'succeeded' })),
    );
    const times = [];
    for (let round = 0; round < 5; round++) {
      const started = performance.now();
      if ((await (await dev.api('jobs')).json()).jobs.length !== 100) throw new Error('The list is short.');
      times.push(performance.now() - started);
    }
    printRow(
      `The newest 100 of ${JOBS} jobs`,
      `${times[0].toFixed(0)} ms at first`,
      `${median(times.slice(1)).toFixed(0)} ms after that`,
    );
  } finally {
    await dev.stop();
  }
};
