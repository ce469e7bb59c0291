// Time and memory at one million rows and at ten, with a partition for each row and with one for all.
const { INPUTS } = require('../inputs');
const { interleave, medianOf, printRuns, times } = require('../report');
const { loadByCommand } = require('../sluice');

module.exports = async (rig) => {
  for (const [title, input] of [
    ['A partition for each row', INPUTS.narrow],
    ['One partition', INPUTS.onePartition],
  ]) {
    const entrant = (rows) => async () => {
      const file = await rig.file(input, rows);
      return rig.checkedLoad(file, (table) => loadByCommand(rig.settings, file, table));
    };
    const runs = await interleave({ 'A million rows': entrant(1e6), 'Ten million': entrant(1e7) });
    printRuns(title, runs);
    const [one, ten] = Object.values(runs).map((each) => medianOf(each));
    console.log(`Ten million against one: ${times(ten / one)}.\n`);
  }
};
