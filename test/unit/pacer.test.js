const { nextWriters } = require('../../dist/shared/jobs/run/writer-count');
const { Pacer } = require('../../dist/shared/pacing/pacer');
const { simulate } = require('../support/virtual-budget');

// These run on a simulated clock, so they test the pacer's logic and not this machine's speed.
const SERVERS = {
  'hints when to retry': {},
  'gives no hint': { hint: false },
  'refills once a second': { refill: 'second' },
  'refills once a second and gives no hint': { refill: 'second', hint: false },
  'retries on the server side': { serverSideRetry: true },
  'charges twice the estimate': { charge: 11 },
  'is 40 ms away': { latencyMs: 40 },
};

describe.each(Object.entries(SERVERS))('against a server that %s', (_, server) => {
  test.each([400, 4000, 10_000])('it fills %i RU/s with few refusals and a short queue', (ru) => {
    const { used, throttledShare, longestMs } = simulate({ ...server, ru, partitions: Math.ceil(ru / 6000) });
    expect(used(1)).toBeGreaterThan(0.9);
    expect(throttledShare).toBeLessThan(0.05);
    // Server-side retry gives up after a minute.
    expect(longestMs).toBeLessThan(60_000 / 10);
  });

  test('it follows a budget that is halved and then doubled', () => {
    const { used, throttledShare } = simulate({
      ...server,
      ru: (second) => (second >= 10 && second < 20 ? 2000 : 4000),
    });
    expect(used(12, 20)).toBeGreaterThan(0.9);
    expect(used(24, 30)).toBeGreaterThan(0.9);
    expect(throttledShare).toBeLessThan(0.05);
  });

  test('writers that share maxRu keep to it together', () => {
    const { used, throttled } = simulate({ ...server, ru: 4000, maxRu: 2000, pacers: 3, seconds: 15 });
    expect(Math.abs(used() / 0.5 - 1)).toBeLessThan(0.05);
    expect(throttled).toBe(0);
  });

  test('writers that cannot see one another fill one budget', () => {
    const { used, throttledShare } = simulate({ ...server, ru: 10_000, pacers: 4, seconds: 15 });
    expect(used(1)).toBeGreaterThan(0.9);
    expect(throttledShare).toBeLessThan(0.05);
  });
});

test('the next time slice starts at the rate that the last one learned', () => {
  const { learned } = simulate({ ru: 10_000, refill: 'second', seconds: 10 }).writers[0];
  const output = { unfinished: [0, 1], learned, rowsPerSecond: 1800, paced: true };
  const [task] = nextWriters({ workers: 1, most: 16 }, [output]).wave;
  expect(task.learned.rate).toBeGreaterThan(9500);
  expect(simulate({ ru: 10_000, seconds: 1, learned: task.learned }).used()).toBeGreaterThan(0.95);
});

test('writers are added while they are the limit, and dropped once the budget is', () => {
  const lanes = [0, 1, 2, 3, 4, 5, 6, 7];
  const after = (width, rowsPerSecond, paced) => {
    const outputs = lanes
      .slice(0, width.workers)
      .map((worker) => ({ unfinished: lanes.filter((lane) => lane % width.workers === worker), rowsPerSecond, paced }));
    return nextWriters(width, outputs);
  };
  const two = after({ workers: 1, most: 16 }, 9000, false);
  expect(two.wave.map((task) => task.lanes)).toEqual([
    [0, 2, 4, 6],
    [1, 3, 5, 7],
  ]);
  expect(after(two.width, 9000, false).wave).toHaveLength(4);
  expect(after(two.width, 4600, false).wave).toHaveLength(2);
  expect(after(two.width, 100, true).wave).toHaveLength(1);
});

test("a hot partition's refusals leave the probe to the others", () => {
  const pacer = new Pacer({ concurrency: 100 }, true, undefined, 0);
  const refuseHot = (now) => pacer.throttled(pacer.sent(7, 1, 5, now), 50, now + 1);
  for (const now of [0, 200, 400, 600]) refuseHot(now);

  expect(pacer.partitionWait(7, 602)).toBeGreaterThan(0);
  expect(pacer.wait(602)).toBeLessThanOrEqual(0);
});
