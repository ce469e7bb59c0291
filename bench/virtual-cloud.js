// A load on a clock of its own: the real state machine and Durable's scaling rule, around tasks that only take time.
const { ScaleRule } = require('../dist/local/host/durable/scale-rule');
const { DEFAULT_TUNING: TUNING } = require('../dist/shared/base/limits');
const { sum } = require('../dist/shared/base/sum');
const { briefSliceMs, evenShares, wouldGainByWidening } = require('../dist/shared/jobs/plan/writer-count');
const { firstRun } = require('../dist/shared/jobs/run/advance');
const { drive } = require('../dist/shared/jobs/run/driver');
const { LATER_WAVES } = require('../dist/shared/pipeline/source/text-format');
const { chunkGrowthFor, lanesFor, windowsFor } = require('../dist/shared/pipeline/stage/lane-sizes');

const TICK_MS = 50;
/** Microsoft's figures for scaling and for fanning out and in. That a wave takes a second besides is an assumption. */
const AZURE = { startMs: 30_000, startedAtOnce: 4, waveMs: 1000, activityMs: 1000 / 100 + 1000 / 150 };
const NARROW = { textBytes: 61, stagedBytes: 90, charge: 5.5 };
const SHORT_TASK_EVERY_MS = 7000;

/** Instances of one core, which take activities from one queue. An activity's `work(cpuMs)` gives the CPU that it used. */
class Cloud {
  now = 0;
  queue = [];
  instances = [this.#instance(0)];
  mostInstances = 1;
  #scaledAt = -Infinity;

  constructor(most) {
    this.rule = new ScaleRule({ places: TUNING.tasksPerInstance, most, startMs: AZURE.startMs });
  }

  get running() {
    return this.instances.flatMap(({ running }) => running);
  }

  tick() {
    this.now += TICK_MS;
    this.#rescale();
    for (const instance of this.instances.filter(({ readyAt }) => readyAt <= this.now)) {
      while (instance.running.length < TUNING.tasksPerInstance && this.queue.length > 0)
        instance.running.push(Object.assign(this.queue.shift(), { instance, startedAt: this.now }));
    }
    for (const instance of this.instances) {
      let left = TICK_MS;
      instance.running.forEach((activity, at) => (left -= activity.work(left / (instance.running.length - at))));
      instance.busyMs += TICK_MS - left;
      instance.running = instance.running.filter(({ done }) => !done);
    }
  }

  #instance(readyAt) {
    return { readyAt, running: [], busyMs: 0 };
  }

  #rescale() {
    const { instances, now } = this;
    const { wanted, kept } = this.rule.at(now, this.queue.length + this.running.length);
    if (wanted > instances.length && now - this.#scaledAt >= AZURE.startMs) {
      const added = Math.min(AZURE.startedAtOnce, wanted - instances.length);
      instances.push(...Array.from({ length: added }, () => this.#instance(now + AZURE.startMs)));
      this.#scaledAt = now;
    }
    const spare = instances.findLastIndex(({ running }) => running.length === 0);
    if (instances.length > kept && spare >= 0) instances.splice(spare, 1);
    this.mostInstances = Math.max(this.mostInstances, instances.length);
  }
}

/**
 * `costs` are CPU seconds for a million rows: `split`, `stage` and `write`, of which `load` goes on
 * reading windows. `ru` gives the budget at a time in minutes. With `throttles` off, the database only queues.
 */
function runLoad({ rows, ru, costs, mostInstances = 40, throttles = true }) {
  const cloud = new Cloud(mostInstances);
  const msPerRow = (phase) => costs[phase] / 1000;
  const lanes = lanesFor(rows * NARROW.textBytes, TUNING);
  const chunkRows = (chunkGrowthFor(lanes) * TUNING.chunkBytes) / NARROW.textBytes;
  const chunks = Math.ceil(rows / chunkRows);
  const rowsLeft = Array(lanes).fill(rows / lanes);
  const windowRows = Math.min(rows / lanes, windowsFor(TUNING).laneWindowBytes / NARROW.stagedBytes);
  const [waves, waits] = [[], []];
  let budgetRows = 0;

  function taking(cpuMs, output) {
    const activity = { output };
    activity.work = (offered) => {
      const used = Math.min(offered, cpuMs);
      activity.done = (cpuMs -= used) <= 0;
      return used;
    };
    return activity;
  }

  function writing({ lanes: own, brief, share }) {
    const writer = { sending: false };
    // Each slice reads anew the windows that the last one left half done.
    let loadMs = Math.min(own.length, share ? 2 : 3) * windowRows * msPerRow('load');
    const samples = [];
    let [written, paced, readyMs] = [0, false, 0];
    writer.work = (offered) => {
      if (!writer.sending) samples.length = 0;
      samples.push({ written, busyMs: writer.instance.busyMs });
      const [halfway, halfMs] = [samples[samples.length >> 1], Math.ceil(samples.length / 2) * TICK_MS];
      const ms = cloud.now - writer.startedAt + TICK_MS;
      const loading = Math.min(loadMs, offered);
      writer.sending = (loadMs -= loading) <= 0;
      const able = Math.min((offered - loading) / msPerRow('write'), sum(own.map((lane) => rowsLeft[lane])));
      const allowed = budgetRows / Math.max(1, senders--);
      let count = Math.min(able, allowed);
      paced ||= throttles && allowed < able;
      [written, budgetRows] = [written + count, budgetRows - count];
      const used = loading + count * msPerRow('write');
      for (const lane of own) {
        const taken = Math.min(count, rowsLeft[lane]);
        [rowsLeft[lane], count] = [rowsLeft[lane] - taken < 0.5 ? 0 : rowsLeft[lane] - taken, count - taken];
      }
      writer.output = {
        unfinished: own.filter((lane) => rowsLeft[lane] > 0),
        rowsPerSecond: (1000 * (written - halfway.written)) / halfMs,
        paced,
        busy: (writer.instance.busyMs - halfway.busyMs) / halfMs,
        seconds: ms / 1000,
        measured: { from: cloud.now - halfMs, to: cloud.now },
        rowsLeft: sum(own.map((lane) => rowsLeft[lane])),
      };
      const handsBack = brief && ms > briefSliceMs(TUNING) && wouldGainByWidening([writer.output], TUNING);
      if (!writer.sending) readyMs = ms;
      const isLate = share?.writer > 0 && writer.startedAt >= share.until;
      const timeIsUp = ms > 2 * readyMs && (share ? cloud.now >= share.until : ms >= TUNING.sliceMs);
      writer.done = writer.output.rowsLeft === 0 || handsBack || isLate || timeIsUp;
      return used;
    };
    return writer;
  }

  function activityFor(task) {
    switch (task.kind) {
      case 'plan':
        return taking(0, { steps: ['check', 'write'] });
      case 'split': {
        const { cursor = 0 } = task;
        const length = Math.min(TUNING.chunksPerWave * (cursor ? LATER_WAVES : 1), chunks - cursor);
        const next = cursor + length < chunks ? cursor + length : undefined;
        return taking(length * chunkRows * msPerRow('split'), { chunks: Array(length).fill({}), next, overlaps: true });
      }
      case 'stage':
        return taking(chunkRows * msPerRow('stage'), { read: chunkRows, problems: 0 });
      case 'turn':
        return taking(0, { lanes: [...rowsLeft.keys()], workers: 1, mostWorkers: lanes, scaling: TUNING });
      case 'share':
        return taking(0, { shares: evenShares(rowsLeft, task.workers, TUNING) });
      case 'write':
        return writing(task);
      default:
        return taking(0, { proceed: true, outcome: {} });
    }
  }

  let senders = 0;
  function passUntil(isOver) {
    while (!isOver()) {
      // A budget holds at most one second's worth.
      const perSecond = ru(cloud.now / 60_000) / NARROW.charge;
      budgetRows = Math.min(perSecond, budgetRows + (perSecond * TICK_MS) / 1000);
      senders = cloud.running.filter(({ sending }) => sending).length;
      if (cloud.now % SHORT_TASK_EVERY_MS === 0) {
        const task = Object.assign(taking(1), { queuedAt: cloud.now });
        waits.push(task);
        cloud.queue.push(task);
      }
      cloud.tick();
    }
  }

  const steps = drive(firstRun({ id: 'job', run: 1 }, 0), {
    now: () => cloud.now,
    sleep: () => {},
    *perform({ wave }) {
      const [activities, startsAt] = [wave.map(activityFor), cloud.now + AZURE.waveMs / 2];
      passUntil(() => cloud.now >= startsAt);
      cloud.queue.push(...activities);
      passUntil(() => activities.every(({ done }) => done));
      const endsAt = Math.max(cloud.now, startsAt + wave.length * AZURE.activityMs) + AZURE.waveMs / 2;
      passUntil(() => cloud.now >= endsAt);
      yield waves.push({ kind: wave[0].kind, tasks: wave.length, minute: cloud.now / 60_000 });
      return activities.map(({ output }) => ({ output }));
    },
  });
  Array.from(steps);
  return {
    waves,
    rowsLeft: sum(rowsLeft),
    minutes: cloud.now / 60_000,
    checkMinutes: waves.find(({ kind }) => kind === 'gate').minute,
    mostInstances: cloud.mostInstances,
    /** How long another job's short tasks waited for a place, in seconds. */
    waits: waits.map(({ queuedAt, startedAt = cloud.now }) => (startedAt - queuedAt) / 1000),
  };
}

module.exports = { runLoad };
