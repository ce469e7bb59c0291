// How much of a simulated Cosmos budget a load uses. An argument keeps only the runs whose label it matches.
const { Simulator } = require('../dist/local/cosmos/simulator');
const { startDev } = require('../test/support/stack');
const { loadByCommand, loadByDrop, printRow, withRig } = require('./rig');

const [SECONDS, CHARGE, SAMPLE_MS] = [32, 5.5, 100];
const [HALVED_AT, DOUBLED_AT] = [10, 20];
const percent = (share) => `${(share * 100).toFixed(1)}%`;

const RUNS = [
  ...[400, 4000, 10_000].flatMap((ru) =>
    ['sluice load', 'blob drop'].flatMap((route) => [
      { ru, route, name: 'steady' },
      { ru, route, name: 'maxRu at half', maxRu: ru / 2 },
      { ru, route, name: 'halved, then doubled', changes: true },
    ]),
  ),
  ...[400, 10_000].flatMap((ru) => [
    {
      ru,
      route: 'sluice load',
      name: 'refill once a second, no hint',
      behaviour: { refill: 'second', retryHint: false },
    },
    { ru, route: 'sluice load', name: 'server-side retry', behaviour: { serverSideRetry: true } },
  ]),
];

async function measure(rig, { ru, route, maxRu, changes, behaviour }) {
  const simulator = await Simulator.start(rig.cassandra, { ru, ...behaviour }, rig.folder);
  const { stats, behaviour: current } = simulator.account;
  const env = { ...simulator.settings, CASSANDRA_PASSWORD: simulator.key };
  const rows = Math.ceil(((maxRu ?? ru) * (SECONDS + 1)) / CHARGE);
  const [file, table] = [await rig.booksFile(rows), await rig.booksTable()];

  const samples = [];
  const sampler = setInterval(() => {
    if (!stats.firstWriteAt) return;
    const at = (performance.now() - stats.firstWriteAt) / 1000;
    samples.push({ at, spent: stats.requestUnits });
    if (changes) current.ru = at >= HALVED_AT && at < DOUBLED_AT ? ru / 2 : ru;
  }, SAMPLE_MS);
  if (route === 'sluice load') {
    await loadByCommand(env, file, table, maxRu ? ['--max-ru', String(maxRu)] : []);
  } else {
    const dev = await startDev([], env);
    await loadByDrop(dev, file, table, maxRu && { maxRu: String(maxRu) }).finally(dev.stop);
  }
  clearInterval(sampler);
  await simulator.stop();
  await rig.expectRows(table, rows);

  /** Seconds from a change to the start of the first two seconds that use 90% of the new budget. */
  function recovery(changedAt, budget) {
    const found = samples.find((from) => {
      const to = samples.find(({ at }) => at >= from.at + 2);
      return from.at >= changedAt && to && (to.spent - from.spent) / (to.at - from.at) >= 0.9 * budget;
    });
    return found ? `${(found.at - changedAt).toFixed(1)} s` : 'never';
  }
  const seconds = (stats.lastWriteAt - stats.firstWriteAt) / 1000;
  // The budget starts with one second's worth in hand, which counts as offered.
  const offered = maxRu ? maxRu * seconds : ru * (seconds + 1 - (changes ? (DOUBLED_AT - HALVED_AT) / 2 : 0));
  const recovered = changes ? `${recovery(HALVED_AT, ru / 2)}, ${recovery(DOUBLED_AT, ru)}` : '';
  return [
    seconds.toFixed(0),
    percent(stats.requestUnits / offered),
    percent(stats.throttled / stats.requests),
    recovered,
  ];
}

withRig(async (rig) => {
  await loadByCommand(rig.settings, await rig.booksFile(200_000), await rig.booksTable(), ['--batch-rows', '1']);
  printRow('RU/s', 'Route', 'Run', 'Seconds', 'Budget used', 'Throttled', 'Back to 90%');
  for (const run of RUNS) {
    const label = [run.ru, run.route, run.name];
    if (new RegExp(process.argv[2] ?? '').test(label.join(' '))) printRow(...label, ...(await measure(rig, run)));
  }
});
