// How much of a simulated Cosmos budget a load and a copy use. Single runs.
const { INPUTS } = require('../inputs');
const { percent, printHead, printRow } = require('../report');
const { behindSimulator, CHARGE } = require('../simulated');
const { loadByCommand, loadByDrop, timeSluice } = require('../sluice');

const [SECONDS, SAMPLE_MS, HALVED_AT, DOUBLED_AT] = [32, 100, 10, 20];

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
  { ru: 4000, route: 'sluice copy', name: 'steady' },
];

const ROUTES = {
  'sluice load': (rig, env, file, table, maxRu) => loadByCommand(env, file, table, maxRu ? ['--max-ru', maxRu] : []),
  'blob drop': (rig, env, file, table, maxRu) => loadByDrop(env, file, table, maxRu && { maxRu: String(maxRu) }),
  'sluice copy': (rig, env, file, table) =>
    rig.withTable(file, async (source) => {
      await loadByCommand(rig.settings, file, source);
      return timeSluice(['copy', `bench.${source}`, `bench.${table}`], env);
    }),
};

/** Seconds from a change to the start of the first two seconds that use 90% of the new budget. */
function recovery(samples, changedAt, budget) {
  const found = samples.find((from) => {
    const to = samples.find(({ at }) => at >= from.at + 2);
    return from.at >= changedAt && to && (to.spent - from.spent) / (to.at - from.at) >= 0.9 * budget;
  });
  return found ? `${(found.at - changedAt).toFixed(1)} s` : 'never';
}

async function measure(rig, { ru, route, maxRu, changes, behaviour }) {
  const file = await rig.file(INPUTS.narrow, Math.ceil(((maxRu ?? ru) * (SECONDS + 1)) / CHARGE));
  const samples = [];
  const { requestUnits, writing, throttled } = await rig.checkedLoad(file, (table) =>
    behindSimulator(rig, { ru, ...behaviour }, ({ env, account }) => {
      const sampler = setInterval(() => {
        if (!account.stats.firstWriteAt) return;
        const at = (performance.now() - account.stats.firstWriteAt) / 1000;
        samples.push({ at, spent: account.stats.requestUnits });
        if (changes) account.behaviour.ru = at >= HALVED_AT && at < DOUBLED_AT ? ru / 2 : ru;
      }, SAMPLE_MS);
      return ROUTES[route](rig, env, file, table, maxRu).finally(() => clearInterval(sampler));
    }),
  );
  const offered = maxRu ? maxRu * writing : ru * (writing + 1 - (changes ? (DOUBLED_AT - HALVED_AT) / 2 : 0));
  const recovered = changes ? `${recovery(samples, HALVED_AT, ru / 2)}, ${recovery(samples, DOUBLED_AT, ru)}` : '';
  return [writing.toFixed(0), percent(requestUnits / offered), percent(throttled), recovered];
}

module.exports = async (rig) => {
  printHead('RU/s', 'Route', 'Run', 'Seconds', 'Budget used', 'Throttled', 'Back to 90%');
  for (const run of RUNS) printRow(run.ru, run.route, run.name, ...(await measure(rig, run)));
};
