// A five-row drop on a warm stack, from the start of its upload until its rows can be read.
const { eventually, range, sleep } = require('../../test/support/helpers');
const { startDev } = require('../../test/support/stack');
const { INPUTS } = require('../inputs');
const { spread } = require('../report');

const [WARM_UP, SAMPLES] = [3, 11];

module.exports = async (rig) => {
  const dev = await startDev([], rig.settings);
  const runs = [];
  await rig
    .withTable(INPUTS.narrow, async (table) => {
      const stored = async () =>
        Number((await rig.client.execute(`SELECT count(*) FROM bench.${table}`)).first().count);
      for (const drop of range(WARM_UP + SAMPLES)) {
        const lines = range(5).map((row) => `b${drop}-${row},Title ${row}\n`);
        const started = performance.now();
        const id = await dev.drop(`bench/${table}/${drop}.csv`, `book_id,book_name\n${lines.join('')}`);
        await eventually(async () => (await stored()) === 5 * (drop + 1), { everyMs: 10 });
        runs.push({ seconds: (performance.now() - started) / 1000 });
        await dev.ended(id);
        // An idle queue is polled more slowly, and the next drop should find it so.
        await sleep(1000 + drop * 37);
      }
    })
    .finally(dev.stop);
  console.log(
    `A five-row drop can be read after ${spread(runs.slice(WARM_UP), 'seconds', (value) => value.toFixed(2))} s.`,
  );
};
