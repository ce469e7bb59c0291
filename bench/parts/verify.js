// Verifying a file against its table, at two sizes. Its storage is a folder, so the bytes are all that it reads and writes.
const { strictEqual } = require('node:assert');
const { INPUTS } = require('../inputs');
const { printHead, printRow, times } = require('../report');
const { loadByCommand, timeSluice } = require('../sluice');

module.exports = async (rig) => {
  const runs = [];
  printHead('Narrow rows', 'Seconds', 'CPU seconds', 'Peak MB', 'MB read and written');
  for (const rows of [200_000, 2_000_000]) {
    const file = await rig.file(INPUTS.narrow, rows);
    const run = await rig.withTable(file, async (table) => {
      await loadByCommand(rig.settings, file, table);
      return timeSluice(['verify', file.path, `bench.${table}`], rig.settings);
    });
    strictEqual(JSON.parse(run.stdout).verification.compared, rows);
    printRow(
      rows,
      run.seconds.toFixed(1),
      run.cpu.toFixed(1),
      Math.round(run.megabytes),
      Math.round(run.movedBytes / 2 ** 20),
    );
    runs.push(run);
  }
  const growth = (figure) => times(runs[1][figure] / runs[0][figure]);
  console.log(`Ten times the rows: time ${growth('seconds')}, bytes ${growth('movedBytes')}.`);
};
