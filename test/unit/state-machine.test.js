const { stepsOf } = require('../../dist/shared/jobs/plan/steps');
const { advance, firstRun } = require('../../dist/shared/jobs/run/advance');
const { drive } = require('../../dist/shared/jobs/run/driver');
const { range } = require('../support/helpers');

const JOB = { id: 'job', run: 1 };
const FILE = { kind: 'load', origin: {} };
const OUTAGE_MS = 60_000;

const USUAL = {
  unpack: {},
  split: { chunks: ['unit'] },
  stage: { read: 10, problems: 1 },
  gate: { proceed: true },
  seal: { proceed: true },
  scan: { done: true },
  pickMethod: {},
  readKeys: { done: true },
  compare: { done: true },
  readBack: { done: true },
  turn: { lanes: [0], workers: 1, mostWorkers: 1 },
  write: { unfinished: [], rowsPerSecond: 0, paced: false },
  report: { outcome: {}, keepStaging: false },
  finish: {},
};

/** Runs a job on a virtual clock. `scripted` gives a kind's first results, after which it succeeds. */
function runJob(job, options = {}, scripted = {}) {
  const waves = [];
  let now = 0;
  function resultOf({ kind, holdOnly }) {
    const usual = kind === 'plan' ? { steps: stepsOf(job, options) } : holdOnly ? { lanes: [] } : USUAL[kind];
    return scripted[kind]?.shift() ?? { output: usual };
  }
  const steps = drive(firstRun(JOB, OUTAGE_MS), {
    now: () => now,
    sleep: (ms) => (now += ms),
    *perform({ wave }) {
      yield waves.push(wave);
      return wave.map(resultOf);
    },
  });
  Array.from(steps);
  const last = (kind) => waves.findLast(([task]) => task.kind === kind)[0];
  return { waves, last, now, kinds: waves.map(([{ kind }]) => kind).join(' ') };
}

test.each([
  ['a load', FILE, {}, 'split stage gate turn write'],
  [
    'a gzipped load that is verified',
    FILE,
    { unpack: true, verify: true },
    'unpack split stage gate turn write readBack',
  ],
  ['a dry run', FILE, { dryRun: true }, 'split stage gate'],
  ['a copy', { kind: 'copy' }, {}, 'scan seal turn write'],
  ['a mirror', { kind: 'copy' }, { mirror: true }, 'turn scan pickMethod scan compare seal turn write'],
  [
    'a load of changes',
    FILE,
    { onlyChanges: true },
    'turn split stage gate pickMethod scan readKeys compare seal turn write',
  ],
  ['a delete', { kind: 'delete' }, {}, 'turn scan seal turn write'],
  ['a verify of a file', { ...FILE, kind: 'verify' }, {}, 'split stage gate scan compare'],
  ['an export', { kind: 'export' }, {}, 'scan'],
])('%s takes its steps in order', (_, job, options, kinds) => {
  expect(runJob(job, options).kinds).toBe(`plan ${kinds} report finish`);
});

test('each wave is handed to the next task, with the totals so far, and then forgotten', () => {
  const split = [1, 2].map((next) => ({ output: { chunks: ['a', 'b'], next } }));
  const { last } = runJob(FILE, {}, { split });
  expect(last('split')).toMatchObject({ cursor: 2, pages: 1, read: 40, rejected: 4, unfiled: { length: 2 } });
  expect(last('gate')).toMatchObject({ pass: 1, pages: 2, unfiled: { length: 1 } });
});

test('the next split runs beside the units of the last, and every chunk is filed once', () => {
  const split = [1, 2, undefined].map((next) => ({ output: { chunks: ['a', 'b'], next, overlaps: true } }));
  const { waves, last } = runJob(FILE, {}, { split });
  const shown = waves.slice(1, 5).map((wave) => wave.map(({ kind }) => kind).join(' '));
  expect(shown).toEqual(['split', 'split stage stage', 'split stage stage', 'stage stage']);
  expect(last('split')).toMatchObject({ cursor: 2, pages: 0, read: 20, unfiled: { length: 2 } });
  expect(last('gate')).toMatchObject({ pages: 1, unfiled: { length: 4 } });
});

test('a file that overturns the first guess is checked again from its start', () => {
  const { kinds, last } = runJob(FILE, {}, { gate: [{ output: { recheck: true } }] });
  expect(kinds).toBe('plan split stage gate split stage gate turn write report finish');
  expect(last('split')).toEqual({ kind: 'split', pass: 2, pages: 0, read: 0, rejected: 0, unfiled: [] });
});

test('only the readers that have not finished go on', () => {
  const { waves } = runJob(
    { kind: 'export' },
    {},
    { scan: [true, false, true, false].map((done) => ({ output: { done } })) },
  );
  expect(waves[2].map(({ reader }) => reader)).toEqual([1, 3]);
});

test('a job that is stopped writes nothing more, and still reports', () => {
  const stop = { state: 'failed', error: 'Too many rejects.', resumable: true };
  const { kinds, last } = runJob(FILE, {}, { gate: [{ stop }] });
  expect([kinds, last('report').stop]).toEqual(['plan split stage gate report finish', stop]);
});

test('if the report fails too, the job ends with its first failure', () => {
  const [first, second] = ['first', 'second'].map((error) => ({ state: 'failed', error, resumable: true }));
  const { last } = runJob(FILE, {}, { write: [{ stop: first }], report: [{ stop: second }] });
  expect(last('finish')).toMatchObject({ outcome: first, keepStaging: true });
});

test('an outage is waited out up to the limit, which starts anew whenever rows get through', () => {
  const outage = (progressed) => range(100).map(() => ({ trouble: 'The database is down.', progressed }));
  const failed = runJob(FILE, {}, { write: outage(false) });
  expect(failed.last('report').stop).toMatchObject({
    state: 'failed',
    error: expect.stringMatching(/down.*60 seconds/),
  });
  expect(failed.now).toBeGreaterThanOrEqual(OUTAGE_MS);
  expect(failed.now).toBeLessThanOrEqual(OUTAGE_MS + 15_000);
  expect(runJob(FILE, {}, { write: range(5).flatMap(() => outage(true)) }).last('report').stop).toBeUndefined();
});

test('a run that is no longer the current one ends at once', () => {
  expect(runJob(FILE, {}, { stage: [{ stale: true }] }).kinds).toBe('plan split stage');
});

test('a step changes nothing that it is given, so that it can be replayed', () => {
  const [run, results] = [firstRun(JOB, OUTAGE_MS), [{ output: { steps: ['check', 'write'] } }]];
  const before = JSON.stringify([run, results]);
  expect(advance(run, results, 5)).toEqual(advance(run, results, 5));
  expect(JSON.stringify([run, results])).toBe(before);
});
