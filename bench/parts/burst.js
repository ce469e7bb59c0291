// Many drops of ten rows into one table, from the first upload until all their rows can be read.
const { eventually, range } = require('../../test/support/helpers');
const { startDev } = require('../../test/support/stack');
const { INPUTS } = require('../inputs');
const { interleave, medianOf, printHead, printRow, spread, times } = require('../report');

async function burst(rig, drops) {
  const dev = await startDev([], { ...rig.settings, LOCAL_HOST_TRACE: '1' });
  const dropInto = (table, drop) =>
    dev.drop(
      `bench/${table}/${drop}.csv`,
      `book_id,book_name\n${range(10)
        .map((row) => `b${drop}-${row},Title\n`)
        .join('')}`,
    );
  const measure = async (table) => {
    const [started, before, ids] = [performance.now(), dev.invocations(), []];
    for (const drop of range(drops)) ids.push(await dropInto(table, drop));
    const stored = async () => Number((await rig.client.execute(`SELECT count(*) FROM bench.${table}`)).first().count);
    await eventually(async () => (await stored()) === 10 * drops, { timeoutMs: 3_600_000, everyMs: 250 });
    const seconds = (performance.now() - started) / 1000;
    for (const id of ids) await dev.ended(id);
    const { activities, replays } = dev.invocations();
    return { seconds, activities: activities - before.activities, replays: replays - before.replays };
  };
  try {
    await rig.withTable(INPUTS.narrow, async (table) => dev.ended(await dropInto(table, 0)));
    return await rig.withTable(INPUTS.narrow, measure);
  } finally {
    await dev.stop();
  }
}

module.exports = async (rig) => {
  const runs = await interleave({ '20 drops': () => burst(rig, 20), '200 drops': () => burst(rig, 200) });
  printHead('', 'Seconds', 'Activities', 'Replays');
  for (const [name, each] of Object.entries(runs))
    printRow(name, spread(each, 'seconds'), spread(each, 'activities', String), spread(each, 'replays', String));
  console.log(`\n200 against 20: ${times(medianOf(runs['200 drops']) / medianOf(runs['20 drops']))}.`);
};
