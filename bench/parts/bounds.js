// The service's peak memory and longest silence under each awkward request: alone, sixteen at once, and all together.
const { range } = require('../../test/support/helpers');
const { startDev } = require('../../test/support/stack');
const { BOUNDS, CASES } = require('../bounds');
const { watchAnswers } = require('../longest-wait');
const { peakMegabytes } = require('../measure');
const { printHead, printRow } = require('../report');

async function measureAtOnce(rig, cases) {
  const calls = cases.map((each, at) => ({ ...each, table: `bounds_${at}` }));
  const writing = calls.filter(({ definition }) => definition);
  for (const { table, definition } of writing) await rig.client.execute(`CREATE TABLE bench.${table} (${definition})`);
  const dev = await startDev([], rig.settings);
  try {
    const stopWatching = await watchAnswers(dev);
    await Promise.all(calls.map(({ run, table }) => run(dev, table)));
    const [blockedMs, megabytes] = [await stopWatching(), peakMegabytes(dev.hostPid)];
    const within = megabytes <= BOUNDS.megabytes && blockedMs <= BOUNDS.blockedMs;
    if (!within) process.exitCode = 1;
    return `${megabytes.toFixed(0)} MB, ${blockedMs.toFixed(0)} ms${within ? '' : ' **over**'}`;
  } finally {
    await dev.stop();
    for (const { table } of writing) await rig.client.execute(`DROP TABLE bench.${table}`);
  }
}

module.exports = async (rig) => {
  const all = [];
  printHead('Peak memory, longest wait', 'Alone', 'Sixteen at once');
  for (const [title, { definition, prepare }] of Object.entries(CASES)) {
    const one = { definition, run: await prepare(rig) };
    all.push(one);
    printRow(
      title,
      await measureAtOnce(rig, [one]),
      await measureAtOnce(
        rig,
        range(16).map(() => one),
      ),
    );
  }
  console.log(`\nOne of each at once: ${await measureAtOnce(rig, all)}.`);
};
