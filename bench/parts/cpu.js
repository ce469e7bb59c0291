// The CPU of `sluice load` with one row to a request, as Cosmos wants, against that with batches.
const { INPUTS } = require('../inputs');
const { interleave, medianOf, printRuns, times } = require('../report');
const { behindSimulator } = require('../simulated');
const { loadByCommand } = require('../sluice');

module.exports = async (rig) => {
  const file = await rig.file(INPUTS.narrow);
  const checked = (load) => () => rig.checkedLoad(file, load);
  const runs = await interleave({
    'Batches, to Apache Cassandra': checked((table) => loadByCommand(rig.settings, file, table)),
    'Single rows, to Apache Cassandra': checked((table) =>
      loadByCommand(rig.settings, file, table, ['--batch-rows', 1]),
    ),
    'Single rows, over TLS to the simulator': checked((table) =>
      behindSimulator(rig, { ru: 1_000_000, partitions: 1 }, ({ env }) => loadByCommand(env, file, table)),
    ),
  });
  printRuns(file.title, runs);
  const [batches, single, simulated] = Object.values(runs).map((each) => medianOf(each, 'cpu'));
  console.log(`Against batches: ${times(single / batches)}, and ${times(simulated / batches)} to the simulator.`);
};
