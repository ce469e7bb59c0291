// A copy and an export, beside DSBulk's unload and tuned load.
const { strictEqual } = require('node:assert');
const { readdirSync, readFileSync, rmSync } = require('node:fs');
const { join } = require('node:path');
const { INPUTS } = require('../inputs');
const { measure } = require('../measure');
const { installPeers } = require('../peers');
const { interleave, medianOf, printRuns, times } = require('../report');
const { loadByCommand, timeSluice } = require('../sluice');

function countRows(folder) {
  let rows = 0;
  for (const name of readdirSync(folder)) {
    const bytes = readFileSync(join(folder, name));
    for (let at = bytes.indexOf('\n'); (at = bytes.indexOf('\n', at + 1)) >= 0;) rows++;
  }
  return rows;
}

module.exports = async (rig) => {
  const { dsbulk, replicaSet } = await installPeers();
  const file = await rig.file(INPUTS.narrow);
  const out = join(rig.folder, 'unloaded');
  async function unloading(unload) {
    rmSync(out, { recursive: true, force: true });
    const figures = await unload();
    strictEqual(countRows(out), file.rows);
    return figures;
  }

  const runs = await rig.withTable(file, async (source) => {
    await loadByCommand(rig.settings, file, source);
    const unload = () => unloading(() => measure(dsbulk('unload', out, { ...rig, table: source })));
    return interleave({
      'sluice export': () =>
        unloading(() => timeSluice(['export', `bench.${source}`, join(out, 'rows.csv')], rig.settings)),
      'DSBulk unload': unload,
      'sluice copy': () =>
        rig.checkedLoad(file, (table) => timeSluice(['copy', `bench.${source}`, `bench.${table}`], rig.settings)),
      'DSBulk unload, then load': () =>
        rig.checkedLoad(file, async (table) => {
          const [a, b] = [await unload(), await measure(dsbulk('load', out, { ...rig, table }, replicaSet({ file })))];
          return { seconds: a.seconds + b.seconds, cpu: a.cpu + b.cpu, megabytes: Math.max(a.megabytes, b.megabytes) };
        }),
    });
  });
  printRuns(file.title, runs);
  const [exported, unloaded, copied, reloaded] = Object.values(runs).map((each) => medianOf(each));
  console.log(`Against DSBulk: export ${times(unloaded / exported)}, copy ${times(reloaded / copied)}.`);
};
