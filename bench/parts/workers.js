// One job on one worker process and on two.
const { INPUTS } = require('../inputs');
const { interleave, medianOf, printHead, printRow, spread, times } = require('../report');
const { runAcrossWorkers } = require('../workers');

module.exports = async (rig) => {
  const file = await rig.file(INPUTS.narrow, 300_000);
  const across = (count) => () =>
    rig.checkedLoad(file, (table) =>
      runAcrossWorkers(rig, { file, table, settings: rig.settings, count, held: true, metadata: { batchRows: '1' } }),
    );
  const runs = await interleave({ 'One worker': across(1), 'Two workers': across(2) });
  printHead(`${file.rows} rows, one to a request`, 'Seconds of writing', 'Rows by worker');
  for (const [name, each] of Object.entries(runs))
    printRow(name, spread(each, 'seconds'), each[0].rowsByWorker.join(' and '));
  const [one, two] = Object.values(runs).map((each) => medianOf(each));
  console.log(`\nTwo against one: ${times(one / two)}.`);
};
