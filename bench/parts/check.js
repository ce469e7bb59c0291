// A dry run, beside csv-parse merely parsing the file.
const { strictEqual } = require('node:assert');
const { INPUTS } = require('../inputs');
const { measure } = require('../measure');
const { interleave, medianOf, printRuns, times } = require('../report');
const { loadByCommand } = require('../sluice');

module.exports = async (rig) => {
  for (const input of [INPUTS.narrow, INPUTS.series, INPUTS.wide]) {
    const file = await rig.file(input);
    const runs = await rig.withTable(file, (table) =>
      interleave({
        async 'sluice load --dry-run'() {
          const run = await loadByCommand(rig.settings, file, table, ['--dry-run']);
          strictEqual(JSON.parse(run.stdout).rows.read, file.rows);
          return run;
        },
        async 'csv-parse'() {
          const run = await measure([process.execPath, require.resolve('../peers/csv-parse'), file.path]);
          strictEqual(Number(run.stdout), file.rows + 1);
          return run;
        },
      }),
    );
    printRuns(file.title, runs);
    const [checked, parsed] = Object.values(runs).map((each) => medianOf(each));
    console.log(`Against csv-parse: ${times(parsed / checked)}.\n`);
  }
};
