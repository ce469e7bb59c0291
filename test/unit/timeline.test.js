const { withPoint } = require('../../dist/shared/jobs/record/timeline');
const { range } = require('../support/helpers');

test("a day's timeline stays small, and still covers the whole day", () => {
  const timeline = range(86_400).reduce(
    (points, second) => withPoint(points, [second * 1000, second, 0, 0]),
    undefined,
  );
  const gaps = timeline.slice(1).map(([at], index) => at - timeline[index][0]);
  expect(timeline.length).toBeLessThanOrEqual(120);
  expect([timeline[0][0], timeline.at(-1)[0] > 85_000_000]).toEqual([0, true]);
  expect(Math.max(...gaps)).toBeLessThan(86_400_000 / 20);
});

test('totals never fall, and a closing point needs no distance', () => {
  const timeline = [[0, 10, 50, 1]];
  expect(withPoint(timeline, [5000, 9, 50, 1])).toEqual(timeline);
  expect(withPoint(timeline, [100, 11, 55, 1])).toEqual(timeline);
  expect(withPoint(timeline, [100, 11, 55, 1], true)).toHaveLength(2);
});
