const { mkdtempSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const scratchFolder = () => mkdtempSync(join(process.env.TEST_FOLDER, 'case-'));
const jsonLines = (text) => String(text).split('\n').filter(Boolean).map(JSON.parse);
const range = (count) => Array.from({ length: count }, (_, at) => at);
const csv = (header, lines) => `${header}\n${lines.join('\n')}\n`;

function fileWith(content, name = 'file.csv') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** Asks until the answer is truthy. */
async function eventually(ask, { timeoutMs = 120_000, everyMs = 50 } = {}) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(everyMs)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`Never came true: ${ask}`);
}

/** Runs `work` as on a machine whose clock is wrong. */
function withClockAhead(ms, work) {
  const { now } = Date;
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => now() + ms);
  return work().finally(() => clock.mockRestore());
}

/** A job's `rows`, with the counts that are not named at 0. */
const counts = (named) => ({ read: 0, written: 0, deleted: 0, superseded: 0, skipped: 0, rejected: 0, ...named });

/** `pending` is whatever the other counts leave over, so a job that ran to its end must have none. */
function expectAccounted({ state, estimate, rows: { read, pending = 0, ...outcomes } }, errors) {
  expect(Object.values(outcomes).reduce((a, b) => a + b) + pending).toBe(read);
  expect(Math.min(pending, ...Object.values(outcomes))).toBeGreaterThanOrEqual(0);
  if (state !== 'succeeded' && state !== 'partial') return;
  if (!estimate) expect(pending).toBe(0);
  expect(errors.filter(({ difference }) => !difference)).toHaveLength(outcomes.rejected);
}

module.exports = {
  counts,
  csv,
  eventually,
  expectAccounted,
  fileWith,
  jsonLines,
  range,
  scratchFolder,
  sleep,
  withClockAhead,
};
