const fc = require('fast-check');
const { runLoad } = require('../../bench/virtual-cloud');
const { DEFAULT_TUNING } = require('../../dist/shared/base/limits');
const { evenShares } = require('../../dist/shared/jobs/plan/writer-count');
const { advance, firstRun } = require('../../dist/shared/jobs/run/advance');
const { lanesFor } = require('../../dist/shared/pipeline/stage/lane-sizes');
const { range } = require('../support/helpers');

// These run on a virtual clock, with costs that are made up: an instance writes 100,000 rows a second.
const costs = { split: 0.1, stage: 0.1, write: 10, load: 1 };
const writersOf = ({ waves }) => waves.filter(({ kind }) => kind === 'write');
const countsOf = (run) => writersOf(run).map(({ tasks }) => tasks);

test.each([
  ['that is short', { rows: 3e6, ru: () => 1e8 }],
  ['that its budget holds back', { rows: 3e6, ru: () => 20_000 }],
])('a job %s has one writer', (_, job) => {
  expect(new Set(countsOf(runLoad({ costs, ...job })))).toEqual(new Set([1]));
});

test('a job grows until the budget is the limit, shrinks when that is lowered, and grows again', () => {
  const run = runLoad({ costs, rows: 4e8, ru: (minute) => (minute > 12 && minute < 22 ? 10_000 : 1_500_000) });
  const at = (minute) => writersOf(run).find((wave) => wave.minute > minute).tasks;
  expect([at(10), at(21), at(32), run.rowsLeft]).toEqual([30, 1, 30, 0]);
  expect(run.minutes).toBeLessThan(1.25 * (10 + (4e8 * 5.5) / 1_500_000 / 60));
});

test('a job keeps the instances that gain it only the last tenth of its budget', () => {
  const run = runLoad({ costs, rows: 2e8, ru: () => 1_200_000 });
  expect(new Set(countsOf(run).slice(countsOf(run).indexOf(30), -1))).toEqual(new Set([30]));
});

test('a job that a database holds back without refusing it gives up the writers that gained nothing', () => {
  const run = runLoad({ costs, rows: 4e7, ru: () => 100_000, throttles: false });
  expect(Math.max(...countsOf(run))).toBe(14);
  const minutesAlone = countsOf(run).filter((count) => count === 1).length * 2;
  expect(minutesAlone).toBeGreaterThan(0.8 * run.minutes);
});

test('writers that take turns at such a database, while others read their windows, do not pass for a gain', () => {
  const slowToStart = { ...costs, write: 18, load: 3.3 };
  const run = runLoad({ costs: slowToStart, rows: 4e7, ru: () => 200_000, throttles: false });
  expect(Math.max(...countsOf(run))).toBe(14);
});

test.each([1, 3, 40])(
  'with room for %i instances, a job uses them, and short tasks wait for one brief slice',
  (most) => {
    const run = runLoad({ costs, rows: 1e8, ru: () => 1e8, mostInstances: most });
    expect(run.minutes).toBeLessThan(4 + (1.2 * 1e8) / Math.min(most, 3) / 100_000 / 60);
    expect(Math.max(...run.waits)).toBeLessThan(12);
  },
);

test('shares hold each unfinished lane once, are even, and leave places free', () => {
  const rows = fc.array(fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 1000 })), { maxLength: 80 });
  const property = fc.property(rows, fc.integer({ min: 1, max: 70 }), (rowsLeft, workers) => {
    const shares = evenShares(rowsLeft, workers, DEFAULT_TUNING);
    const loads = shares.map((lanes) => lanes.reduce((total, lane) => total + rowsLeft[lane], 0));
    expect(shares.flat().sort((a, b) => a - b)).toEqual(range(rowsLeft.length).filter((lane) => rowsLeft[lane]));
    expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(Math.max(0, ...rowsLeft));
    expect(shares.length <= workers && (shares.length + 7) % 8 < 6).toBe(shares.length > 0);
  });
  fc.assert(property, { seed: 21, numRuns: 200 });
});

test('lanes grow with the input', () => {
  expect([0, 5, 100, 1000, 60_000].map((mb) => lanesFor(mb * 2 ** 20, DEFAULT_TUNING))).toEqual([1, 5, 32, 125, 256]);
});

test("the first release's history is replayed with the writers that it had, and then goes on by today's rule", () => {
  let run = { ...firstRun({ id: 'job', run: 1 }, 0), version: 1, wave: [{ kind: 'turn' }] };
  const step = (outputOf) => {
    run = advance(
      run,
      run.wave.map((task) => ({ output: outputOf(task) })),
      0,
    );
    return run.wave.map(({ kind }) => kind);
  };
  const writing = (figures) => step(({ lanes }) => ({ unfinished: lanes, paced: false, ...figures }));

  expect(step(() => ({ lanes: range(8), workers: 2, mostWorkers: 16 }))).toHaveLength(2);
  expect(writing({ rowsPerSecond: 9000 })).toHaveLength(4);
  expect(writing({ rowsPerSecond: 4600 })).toHaveLength(4);
  expect(writing({ rowsPerSecond: 900, paced: true })).toHaveLength(2);
  expect(writing({ rowsPerSecond: 900, paced: true, busy: 0.1, seconds: 9 })).toEqual(['share']);
});
