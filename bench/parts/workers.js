// One dropped file on the local host, with room for one instance and for four. Nothing tells the job how many there are.
const { readFileSync } = require('node:fs');
const { DEFAULT_TUNING } = require('../../dist/shared/base/limits');
const { INPUTS } = require('../inputs');
const { cpuOf } = require('../measure');
const { printHead, printRow, times } = require('../report');
const { startDev } = require('../../test/support/stack');

/** Two cores cannot run four instances and the database at full speed, so each writes on this share of one. */
const CPU_SHARE = 0.06;
/** Windows shrink with the core, so that reading one takes as long as on a whole core. */
const WINDOWS = `windowBytes=${Math.round(DEFAULT_TUNING.windowBytes * CPU_SHARE)}`;
const [START_MS, MEASURED_SECONDS] = [6000, 30];

/** Pauses each instance whenever it has had its share. Gives a function that ends that. */
function capInstances(dev) {
  const meters = new Map();
  const signal = (pid, name) => Number.isFinite(cpuOf(pid).own) && process.kill(pid, name);
  const timer = setInterval(() => {
    for (const pid of dev.instancePids()) {
      const [now, cpu] = [performance.now() / 1000, cpuOf(pid).own];
      const last = meters.get(pid) ?? { now, cpu, credit: 0 };
      const credit = Math.min(0.05, last.credit + (now - last.now) * CPU_SHARE) - (cpu - last.cpu);
      meters.set(pid, { now, cpu, credit });
      signal(pid, credit < 0 ? 'SIGSTOP' : 'SIGCONT');
    }
  }, 10);
  return () => {
    clearInterval(timer);
    for (const pid of dev.instancePids()) signal(pid, 'SIGCONT');
  };
}

/** The best speed that the job kept up for MEASURED_SECONDS. */
function bestSpeed(timeline) {
  const speeds = timeline.flatMap(([at, rows]) => {
    const later = timeline.find(([then]) => then - at >= MEASURED_SECONDS * 1000);
    return later ? ((later[1] - rows) * 1000) / (later[0] - at) : [];
  });
  return Math.max(...speeds);
}

/** After `limitSeconds` the cap is lifted, so that the job can end and be checked. */
async function loadOn(rig, file, table, instances, SLUICE_TUNING, limitSeconds) {
  const settings = { LOCAL_HOST_START_MS: START_MS, LOCAL_HOST_QUIET: 1, SLUICE_SCHEDULE_TICK: '0 * * * * *' };
  const dev = await startDev(['--instances', instances], { ...rig.settings, ...settings, SLUICE_TUNING });
  try {
    const id = await dev.drop(`bench/${table}/rows.csv`, readFileSync(file.path), { batchRows: '1' });
    await dev.until(id, ({ state }) => state === 'writing');
    const [uncap, limit] = [capInstances(dev), Date.now() + limitSeconds * 1000];
    let mostInstances = 0;
    const { timeline } = await dev.until(
      id,
      ({ state, rows }) => {
        if (process.env.DEBUG)
          console.log(Math.round((limit - Date.now()) / 1000), rows.written, dev.instancePids().length);
        mostInstances = Math.max(mostInstances, dev.instancePids().length);
        return state !== 'writing' || Date.now() > limit;
      },
      { timeoutMs: 3_600_000, everyMs: 1000 },
    );
    uncap();
    await dev.ended(id, { timeoutMs: 3_600_000, everyMs: 1000 });
    return { speed: bestSpeed(timeline), mostInstances };
  } finally {
    await dev.stop();
  }
}

module.exports = async (rig) => {
  const speeds = [];
  printHead('Instances allowed', 'Instances reached', `Rows a second, over the best ${MEASURED_SECONDS} s`);
  // One instance does best with one writer, which spares it the search for more.
  for (const [instances, rows, tuning, limitSeconds] of [
    [4, 3_500_000, WINDOWS, 210],
    [1, 600_000, `${WINDOWS},maxWriters=1`, 60],
  ]) {
    const file = await rig.file(INPUTS.narrow, rows);
    const { speed, mostInstances } = await rig.checkedLoad(file, (table) =>
      loadOn(rig, file, table, instances, tuning, limitSeconds),
    );
    printRow(instances, mostInstances, Math.round(speed));
    speeds.push(speed);
  }
  console.log(`\nFour against one: ${times(speeds[0] / speeds[1])}.`);
};
