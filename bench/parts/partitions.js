// Rows that come in the order of the ring, into a table whose physical partitions own stretches of it. Single runs.
const { join } = require('node:path');
const { INPUTS } = require('../inputs');
const { percent, printHead, printRow } = require('../report');
const { behindSimulator, CHARGE } = require('../simulated');
const { loadByCommand, timeSluice } = require('../sluice');

const [RU, SECONDS] = [16_000, 60];

module.exports = async (rig) => {
  const file = await rig.file(INPUTS.narrow, Math.ceil((RU * SECONDS) / CHARGE));
  await rig.withTable(file, async (source) => {
    const exported = { path: join(rig.folder, 'in-token-order.csv') };
    await loadByCommand(rig.settings, file, source);
    await timeSluice(['export', `bench.${source}`, exported.path], rig.settings);
    const copy = (env, table) => timeSluice(['copy', `bench.${source}`, `bench.${table}`], env);
    const reload = (env, table) => loadByCommand(env, exported, table);

    printHead(`${file.rows} rows at ${RU} RU/s`, 'Partitions', 'Budget used', 'Throttled');
    for (const [name, partitions, run] of [
      ['A copy', 8, copy],
      ['A copy', 32, copy],
      ['An export, loaded again', 32, reload],
    ]) {
      const { used, throttled } = await rig.checkedLoad(file, (table) =>
        behindSimulator(rig, { ru: RU, partitions }, ({ env }) => run(env, table)),
      );
      printRow(name, partitions, percent(used), percent(throttled));
    }
  });
};
