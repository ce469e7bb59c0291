// What a million rows cost the service on their way to Cosmos: one row to a request, over TLS, staged in blobs.
const { INPUTS } = require('../inputs');
const { printHead, printRow } = require('../report');
const { behindSimulator } = require('../simulated');
const { runAcrossWorkers } = require('../workers');

module.exports = async (rig) => {
  const file = await rig.file(INPUTS.narrow);
  const { phases, requestUnits } = await rig.checkedLoad(file, (table) =>
    behindSimulator(rig, { ru: 1_000_000 }, ({ env }) =>
      runAcrossWorkers(rig, { file, table, settings: env, count: 1 }),
    ),
  );
  printHead(
    `${file.title}, ${Math.round(requestUnits)} RU`,
    'Seconds',
    'CPU seconds',
    'Storage requests',
    'Activities',
    'Waves',
  );
  for (const [name, { seconds, cpu, storageRequests, tasks, waves }] of Object.entries(phases)) {
    printRow(name, seconds.toFixed(1), cpu.toFixed(1), storageRequests, tasks, waves);
  }
};
