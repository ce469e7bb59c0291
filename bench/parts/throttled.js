// The same loaders behind the Cosmos simulator. A peer may give up or stall, so stored rows are counted, not demanded.
const { mkdtempSync } = require('node:fs');
const { join } = require('node:path');
const { INPUTS } = require('../inputs');
const { measure } = require('../measure');
const { installPeers } = require('../peers');
const { interleave, percent, printHead, printRow, spread } = require('../report');
const { behindSimulator, CHARGE } = require('../simulated');
const { loadByCommand } = require('../sluice');

const [RU, ROWS, LIMIT_SECONDS] = [10_000, 20_000, 45];

module.exports = async (rig) => {
  const file = await rig.file(INPUTS.narrow, ROWS);
  const loaders = { 'sluice load': ({ env }, table) => loadByCommand(env, file, table) };
  for (const [peer, command] of Object.entries((await installPeers()).onCosmos(Math.floor((0.95 * RU) / CHARGE)))) {
    loaders[peer] = ({ server }, table) => {
      const folder = mkdtempSync(join(rig.folder, 'peer-'));
      const job = { ...rig, server, folder, table, file };
      return measure(command(job), { cwd: folder, limitSeconds: LIMIT_SECONDS, mayFail: true });
    };
  }
  const entrant = (load) => () =>
    rig.withTable(file, async (table) => {
      const figures = await behindSimulator(rig, { ru: RU }, (simulated) => load(simulated, table));
      const { rows: stored } = await rig.totals(table, file);
      if (stored === ROWS) await rig.expectRows(table, file);
      return { ...figures, stored };
    });
  const runs = await interleave(
    Object.fromEntries(Object.entries(loaders).map(([name, load]) => [name, entrant(load)])),
  );

  printHead(
    `${ROWS} rows at ${RU} RU/s`,
    'Rows stored',
    'Seconds',
    'CPU seconds',
    'Peak MB',
    'Budget used',
    'Throttled',
  );
  for (const [name, each] of Object.entries(runs)) {
    const costs = [spread(each, 'seconds'), spread(each, 'cpu'), spread(each, 'megabytes', Math.round)];
    printRow(
      name,
      spread(each, 'stored', String),
      ...costs,
      spread(each, 'used', percent),
      spread(each, 'throttled', percent),
    );
  }
};
