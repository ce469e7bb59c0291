const { afterWriters } = require('../../dist/shared/jobs/run/writing');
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
  const output = { unfinished: [0, 1], learned, rowsPerSecond: 1800, paced: true, busy: 0.1, seconds: 10 };
  const [task] = afterWriters({ workers: 1, most: 16 }, [output], 0).wave;
  expect(task.learned.rate).toBeGreaterThan(9500);
  expect(simulate({ ru: 10_000, seconds: 1, learned: task.learned }).used()).toBeGreaterThan(0.95);
});

test.each([8, 32])('it fills %i physical partitions with few refusals', (partitions) => {
  const { used, throttledShare } = simulate({ ru: partitions * 1000, partitions });
  expect(used(1)).toBeGreaterThan(0.93);
  expect(throttledShare).toBeLessThan(0.02);
});

test.each([
  [2, 0.2],
  [8, 0.05],
  [8, 0.5],
  [32, 0.2],
])('of %i physical partitions, one with %f of its share does not idle the others', (partitions, slowShare) => {
  const { used } = simulate({ ru: 9600, partitions, slowShare, seconds: 50 });
  expect(used(44) / ((partitions - 1 + slowShare) / partitions)).toBeGreaterThan(0.85);
});

test("a hot partition's refusals leave the probe to the others", () => {
  const pacer = new Pacer({ concurrency: 100 }, true, undefined, 0);
  const refuseHot = (now) => pacer.throttled(pacer.sent(7, 1, 5, now), 50, now + 1);
  for (const now of [0, 200, 400, 600]) refuseHot(now);

  expect(pacer.partitionWait(7, 602)).toBeGreaterThan(0);
  expect(pacer.wait(602)).toBeLessThanOrEqual(0);
});
