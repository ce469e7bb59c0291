// What a million rows cost the service on their way to Cosmos, and what a billion then come to on a virtual clock.
const { INPUTS } = require('../inputs');
const { runOnOneInstance } = require('../one-instance');
const { printHead, printRow, times } = require('../report');
const { behindSimulator, CHARGE } = require('../simulated');
const { runLoad } = require('../virtual-cloud');

const [BILLION, BUDGET, CHECKED_MILLIONS] = [1e9, 1_000_000, 5];
/** Gives a small file the 256 lanes, and so the chunks, of a large one. */
const LARGE = { SLUICE_TUNING: 'laneBytes=20000' };

function print(title, phases) {
  printHead(title, 'Seconds', 'CPU seconds', 'Storage requests', 'Activities');
  for (const [name, { seconds, cpu, storageRequests, tasks }] of Object.entries(phases))
    if (tasks > 0) printRow(name, seconds.toFixed(1), cpu.toFixed(1), storageRequests, tasks);
  console.log();
  return phases;
}

/** One row to a request, over TLS, staged in blobs. */
async function costOfLoad(rig, rows, ru, settings) {
  const file = await rig.file(INPUTS.narrow, rows);
  const { phases } = await rig.checkedLoad(file, (table) =>
    behindSimulator(rig, { ru, partitions: 1 }, ({ env }) =>
      runOnOneInstance(rig, { file, table, settings: { ...env, ...settings } }),
    ),
  );
  return print(`${rows} rows at ${ru} RU/s`, phases);
}

async function costOfCheck(rig, rows) {
  const [file, settings] = [await rig.file(INPUTS.narrow, rows), { ...rig.settings, ...LARGE }];
  const { phases } = await rig.withTable(file, (table) =>
    runOnOneInstance(rig, { file, table, settings, checksOnly: true }),
  );
  return print(`Checking ${rows} rows`, phases);
}

module.exports = async (rig) => {
  await costOfLoad(rig, 4400, 400);
  const { split, stage } = await costOfCheck(rig, CHECKED_MILLIONS * 1e6);
  const { write } = await costOfLoad(rig, 1e6, BUDGET, LARGE);
  // A storage request is taken to cost what it does in a writer that has little else to do.
  const idle = (await costOfLoad(rig, 256, BUDGET, { SLUICE_TUNING: 'laneBytes=1' })).write;
  const load = (write.storageRequests * idle.cpu) / idle.storageRequests;

  const costs = { split: split.cpu / CHECKED_MILLIONS, stage: stage.cpu / CHECKED_MILLIONS, write: write.cpu, load };
  const { minutes, checkMinutes, mostInstances, waves, waits } = runLoad({ rows: BILLION, ru: () => BUDGET, costs });
  const allowed = (BILLION * CHARGE) / BUDGET / 60;
  console.log(
    `A billion rows at ${BUDGET} RU/s take ${minutes.toFixed(1)} minutes, ${times(minutes / allowed)} what the budget allows.`,
    `Checking takes ${checkMinutes.toFixed(1)}, on up to ${mostInstances} instances. Reading windows takes ${load.toFixed(1)} s a million.`,
    `Another job's task waits for at most ${Math.max(...waits)} s.`,
    `Writers, wave by wave: ${waves.flatMap(({ kind, tasks }) => (kind === 'write' ? tasks : [])).join(' ')}`,
  );
};
