// Wall time, CPU and memory of a process and all that it starts.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { text } = require('node:stream/consumers');

const TICKS_PER_SECOND = 100;

/** Empty once the process has gone. */
function proc(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

/** CPU seconds: a process's own, and those of its children that have ended. */
function cpuOf(pid) {
  const [user, system, childUser, childSystem] = proc(`${pid}/stat`)
    .replace(/.*\) /, '')
    .split(' ')
    .slice(11)
    .map(Number);
  return { own: (user + system) / TICKS_PER_SECOND, children: (childUser + childSystem) / TICKS_PER_SECOND };
}

const peakMegabytes = (pid) => Number(/VmHWM:\s*(\d+)/.exec(proc(`${pid}/status`))?.[1] ?? 0) / 1024;
/** What this process, and its children that have ended, have read and written. */
const bytesMoved = () =>
  [...proc('self/io').matchAll(/^[rw]char: (\d+)/gm)].reduce((sum, [, bytes]) => sum + Number(bytes), 0);
const familyOf = (pid) => [pid, ...proc(`${pid}/task/${pid}/children`).split(' ').filter(Boolean).flatMap(familyOf)];

/** Runs a command to its end, or kills it after `limitSeconds`. Memory is the sum of its processes' peaks. */
async function measure([command, ...args], { env, cwd, limitSeconds = 3600, mayFail = false } = {}) {
  const [started, cpuBefore] = [performance.now(), cpuOf('self').children];
  const movedBefore = bytesMoved();
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const peaks = new Map();
  const watch = setInterval(() => {
    const overdue = performance.now() - started > limitSeconds * 1000;
    for (const pid of familyOf(child.pid).reverse()) {
      peaks.set(pid, Math.max(peaks.get(pid) ?? 0, peakMegabytes(pid)));
      if (overdue && proc(`${pid}/stat`)) process.kill(Number(pid), 'SIGKILL');
    }
  }, 100);
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  clearInterval(watch);
  if (code !== 0 && !mayFail) throw new Error(`${command} ended with ${code}:\n${(stdout + stderr).slice(-3000)}`);
  return {
    stdout,
    seconds: (performance.now() - started) / 1000,
    // Processes that are killed together leave no account of their CPU.
    cpu: code === null ? undefined : cpuOf('self').children - cpuBefore,
    movedBytes: bytesMoved() - movedBefore,
    megabytes: [...peaks.values()].reduce((a, b) => a + b, 0),
  };
}

module.exports = { cpuOf, measure, peakMegabytes };
