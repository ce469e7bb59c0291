// Every loader on every input, into plain Cassandra. Redraws the chart in the docs.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { drawChart } = require('../chart');
const { INPUTS } = require('../inputs');
const { measure } = require('../measure');
const { installPeers } = require('../peers');
const { interleave, medianOf, printRuns, times } = require('../report');
const { loadByCommand, loadByDrop } = require('../sluice');

const CHART = join(__dirname, '../../docs/images/load-speed.svg');
const [COMMAND, DROP, BARE] = ['sluice load', 'Sluice, blob drop', 'Bare driver'];

module.exports = async (rig) => {
  const { onApache } = await installPeers();
  const peers = Object.keys(onApache);
  const panels = [];
  for (const name of ['narrow', 'series', 'wide']) {
    const file = await rig.file(INPUTS[name]);
    const loaders = {
      [COMMAND]: (table) => loadByCommand(rig.settings, file, table),
      [DROP]: (table) => loadByDrop(rig.settings, file, table),
      async [BARE](table) {
        const args = [require.resolve('../peers/bare-driver'), name, table, rig.server.host, rig.server.port];
        return JSON.parse((await measure([process.execPath, ...args])).stdout);
      },
    };
    for (const peer of peers)
      loaders[peer] = (table) => measure(onApache[peer]({ ...rig, table, file }), { cwd: rig.folder });
    const runs = await interleave(
      Object.fromEntries(Object.entries(loaders).map(([loader, load]) => [loader, () => rig.checkedLoad(file, load)])),
    );

    printRuns(file.title, runs);
    const best = (figure) => Math.min(...peers.map((peer) => medianOf(runs[peer], figure)));
    console.log(
      `Against the fastest peer: ${COMMAND} ${times(best('seconds') / medianOf(runs[COMMAND]))}, a drop ${times(best('seconds') / medianOf(runs[DROP]))}.`,
      `Against the bare driver: ${times(medianOf(runs[BARE]) / medianOf(runs[COMMAND]))}.`,
      `CPU against the thriftiest peer: ${times(medianOf(runs[COMMAND], 'cpu') / best('cpu'))}.\n`,
    );
    const bars = Object.entries(runs).map(([loader, each]) => {
      const rates = each.map(({ seconds }) => file.rows / seconds);
      const ours = loader === COMMAND || loader === DROP;
      return {
        name: loader,
        ours,
        median: file.rows / medianOf(each),
        least: Math.min(...rates),
        most: Math.max(...rates),
      };
    });
    panels.push({ title: file.title, bars });
  }
  writeFileSync(CHART, drawChart(panels));
};
