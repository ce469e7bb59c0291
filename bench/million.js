// A million rows into plain Cassandra: time and peak memory.
const { startDev } = require('../test/support/stack');
const { loadByCommand, loadByDrop, median, printRow, withRig } = require('./rig');

const [ROWS, ROUNDS] = [1_000_000, 3];

withRig(async (rig) => {
  await loadByCommand(rig.settings, await rig.booksFile(300_000), await rig.booksTable());
  const file = await rig.booksFile(ROWS);
  const routes = {
    'sluice load': (table) => loadByCommand(rig.settings, file, table),
    async 'blob drop'(table) {
      const dev = await startDev([], rig.settings);
      return loadByDrop(dev, file, table).finally(dev.stop);
    },
  };

  const runs = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [route, load] of Object.entries(routes)) {
      const table = await rig.booksTable();
      runs.push({ route, ...(await load(table)) });
      await rig.expectRows(table, ROWS);
      await rig.client.execute(`DROP TABLE bench.${table}`);
    }
  }

  printRow('Route', 'Seconds', 'Peak memory, MB');
  for (const route of Object.keys(routes)) {
    const spread = (figure) => {
      const values = runs.filter((run) => run.route === route).map((run) => Math.round(run[figure]));
      return `${median(values)} (${Math.min(...values)} to ${Math.max(...values)})`;
    };
    printRow(route, spread('seconds'), spread('megabytes'));
  }
});
