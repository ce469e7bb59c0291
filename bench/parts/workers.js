// One dropped file on the local host, with room for four instances and for one. Nothing tells the job how many there are.
const { readFileSync } = require('node:fs');
const { DEFAULT_TUNING } = require('../../dist/shared/base/limits');
const { sleep } = require('../../test/support/helpers');
const { startDev } = require('../../test/support/stack');
const { INPUTS } = require('../inputs');
const { printHead, printRow, times } = require('../report');
const { slowDown } = require('../slow-cores');

/** Two cores cannot run four instances and the database at full speed, so each writes on this share of one. */
const CPU_SHARE = 0.08;
const WARM_UP_CPU_MS = 2500;
/** On such a core, smaller windows, rarer beats and longer trials take no less of the time than the usual ones do on a whole core. */
const TUNING = `windowBytes=${Math.round(DEFAULT_TUNING.windowBytes * CPU_SHARE)},heartbeatMs=4000,quietBeatMs=20000,leaseMs=60000,instanceStartMs=45000`;
const MEASURED_SECONDS = 30;

async function writesTo({ client }, table) {
  const cql = `SELECT count FROM system_views.local_write_latency WHERE keyspace_name = 'bench' AND table_name = '${table}'`;
  return Number((await client.execute(cql)).first().count);
}

/** Gives the best speed that the database saw for MEASURED_SECONDS, while all instances were slowed. */
async function loadOn(rig, file, table, { instances, tuning, seconds }) {
  const settings = { SLUICE_TUNING: tuning, LOCAL_HOST_START_MS: 12_000, SLUICE_SCHEDULE_TICK: '0 * * * * *' };
  const dev = await startDev(['--instances', instances], { ...rig.settings, ...settings, LOCAL_HOST_QUIET: 1 });
  try {
    const id = await dev.drop(`bench/${table}/rows.csv`, readFileSync(file.path), { batchRows: '1' });
    await dev.until(id, ({ state }) => state === 'writing');
    const cap = slowDown(dev.instancePids, CPU_SHARE, WARM_UP_CPU_MS);
    const samples = [];
    for (; samples.length < seconds && samples.at(-1)?.writes !== file.rows; await sleep(1000)) {
      const [at, writes] = [performance.now(), await writesTo(rig, table)];
      samples.push({ at, writes, instances: dev.instancePids().length, sparedAt: cap.lastSparedAt, cpuMs: cap.usedMs });
    }
    cap.lift();
    await dev.ended(id, { timeoutMs: 3_600_000, everyMs: 1000 });
    const stretches = samples.slice(MEASURED_SECONDS).flatMap((to, at) => {
      const from = samples[at];
      return to.sparedAt < from.at
        ? {
            ...to,
            speed: (1000 * (to.writes - from.writes)) / (to.at - from.at),
            cores: (to.cpuMs - from.cpuMs) / (to.at - from.at),
          }
        : [];
    });
    return stretches.reduce((best, each) => (each.speed > best.speed ? each : best));
  } finally {
    await dev.stop();
  }
}

module.exports = async (rig) => {
  const speeds = [];
  printHead(
    'Instances allowed',
    'Instances reached',
    `Rows a second, over the best ${MEASURED_SECONDS} s`,
    'Cores used',
  );
  for (const run of [
    { instances: 4, rows: 9_000_000, tuning: TUNING, seconds: 320 },
    // One instance does best with one writer, which also spares it the search for more.
    { instances: 1, rows: 1_400_000, tuning: `${TUNING},maxWriters=1`, seconds: 100 },
  ]) {
    const file = await rig.file(INPUTS.narrow, run.rows);
    const { speed, instances, cores } = await rig.checkedLoad(file, (table) => loadOn(rig, file, table, run));
    printRow(run.instances, instances, Math.round(speed), cores.toFixed(3));
    speeds.push(speed);
  }
  console.log(`\nFour against one: ${times(speeds[0] / speeds[1])}.`);
};
