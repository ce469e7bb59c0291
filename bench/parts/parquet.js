// Parquet between Sluice and real Spark: a race, a partitioned folder that Spark wrote, and an export that it reads.
const { INPUTS } = require('../inputs');
const { measure } = require('../measure');
const { installPeers } = require('../peers');
const { interleave, medianOf, printRuns, times } = require('../report');
const { loadByCommand, timeSluice } = require('../sluice');

module.exports = async (rig) => {
  const { onApache, sparkToParquet } = await installPeers();
  const inSpark = (command) => measure(command, { cwd: rig.folder });
  const bySluice = (file) => (table) => loadByCommand(rig.settings, file, table);
  const bySpark = (file) => (table) => inSpark(onApache['Spark, tuned']({ ...rig, table, file }));
  async function asParquet(file, ...partitions) {
    const path = `${file.path}.parquet`;
    await inSpark(sparkToParquet({ ...rig, file }, path, partitions));
    return { ...file, path };
  }

  const file = await asParquet(await rig.file(INPUTS.narrow));
  const runs = await interleave({
    'sluice load': () => rig.checkedLoad(file, bySluice(file)),
    'Spark, tuned': () => rig.checkedLoad(file, bySpark(file)),
  });
  printRuns(`${file.title}, in Parquet`, runs);
  console.log(`Against Spark: ${times(medianOf(runs['Spark, tuned']) / medianOf(runs['sluice load']))}.`);

  const partitioned = await asParquet(await rig.file(INPUTS.series, 50_000), 'status');
  const exported = { ...partitioned, path: `${rig.folder}/export.parquet` };
  await rig.checkedLoad(partitioned, async (table) => {
    await bySluice(partitioned)(table);
    await timeSluice(['export', `bench.${table}`, exported.path], rig.settings);
  });
  await rig.checkedLoad(exported, bySpark(exported));
  console.log("Spark's partitioned folder loaded, and Spark loaded the export of it, both exactly.");
};
