// Makes processes behave as if each had a slow core, by pausing them very often.
const { readdirSync, readFileSync } = require('node:fs');

const TICK_MS = 2;
/** What a process leaves unused while it waits for answers is not lost at once. */
const MOST_CREDIT_MS = 20;

/** In milliseconds, over all its threads. Undefined once it has gone. */
function cpuMsOf(pid) {
  try {
    const threads = readdirSync(`/proc/${pid}/task`);
    return threads.reduce((total, id) => total + parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`)) / 1e6, 0);
  } catch {
    return undefined;
  }
}

/** Holds each of `pids()` to a share of one core. One that starts later first gets `sparedMs` of CPU to compile its code. */
function slowDown(pids, share, sparedMs) {
  const meters = new Map(pids().map((pid) => [pid, { at: performance.now(), credit: 0, spared: 0 }]));
  const cap = { lastSparedAt: performance.now(), usedMs: 0 };
  function tick() {
    for (const pid of pids()) {
      const now = performance.now();
      const meter = meters.get(pid) ?? meters.set(pid, { at: now, credit: 0, spared: sparedMs }).get(pid);
      meter.credit = Math.min(MOST_CREDIT_MS, meter.credit + (now - meter.at) * share);
      meter.at = now;
      if (meter.paused && meter.credit < 0) continue;
      const cpu = cpuMsOf(pid);
      if (cpu === undefined) continue;
      const used = Math.max(0, cpu - (meter.cpu ?? cpu));
      meter.cpu = cpu;
      cap.usedMs += used;
      if ((meter.spared -= used) > 0) cap.lastSparedAt = now;
      else meter.credit -= used;
      meter.paused = meter.credit < 0;
      process.kill(pid, meter.paused ? 'SIGSTOP' : 'SIGCONT');
    }
  }
  const timer = setInterval(tick, TICK_MS);
  cap.lift = () => {
    clearInterval(timer);
    for (const pid of pids()) process.kill(pid, 'SIGCONT');
  };
  return cap;
}

module.exports = { slowDown };
