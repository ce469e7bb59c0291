const { mkdtempSync } = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const scratchFolder = () => mkdtempSync(join(process.env.TEST_FOLDER, 'case-'));
const jsonLines = (text) => String(text).split('\n').filter(Boolean).map(JSON.parse);
const range = (count) => Array.from({ length: count }, (_, at) => at);
const csv = (header, lines) => `${header}\n${lines.join('\n')}\n`;

/** Asks until the answer is truthy. */
async function eventually(ask, { timeoutMs = 120_000, everyMs = 50 } = {}) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(everyMs)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`Never came true: ${ask}`);
}

/** A job's `rows`, with the counts that are not named at 0. */
const counts = (named) => ({ read: 0, written: 0, deleted: 0, superseded: 0, skipped: 0, rejected: 0, ...named });

function expectAccounted({ rows: { read, ...outcomes } }) {
  expect(Object.values(outcomes).reduce((a, b) => a + b)).toBe(read);
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThanOrEqual(0);
}

module.exports = { counts, csv, eventually, expectAccounted, jsonLines, range, scratchFolder, sleep };
