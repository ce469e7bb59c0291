const { checkTiming, nextDue } = require('../../dist/shared/schedules/cron');

function dueTimes(cron, timeZone, from, count) {
  let after = Date.parse(from);
  return Array.from({ length: count }, () =>
    new Date((after = nextDue({ cron, timeZone }, after))).toISOString().slice(5, 19),
  );
}

// In Berlin, 02:00 to 03:00 is skipped on 31 March 2024, and comes twice on 27 October.
test.each([
  ['30 2 * * *', '2024-03-30T00:00Z', ['03-30T01:30:00', '03-31T01:30:00', '04-01T00:30:00']],
  ['30 2 * * *', '2024-03-31T01:10Z', ['03-31T01:30:00', '04-01T00:30:00']],
  ['30 2 * * *', '2024-10-26T00:00Z', ['10-26T00:30:00', '10-27T00:30:00', '10-28T01:30:00']],
  ['30 2 * * *', '2024-10-27T01:10Z', ['10-28T01:30:00']],
  ['0 9 * * MON', '2024-03-25T09:00Z', ['04-01T07:00:00', '04-08T07:00:00']],
  ['*/30 * * * *', '2024-03-31T00:10Z', ['03-31T00:30:00', '03-31T01:00:00', '03-31T01:30:00', '03-31T02:00:00']],
  ['*/30 * * * *', '2024-10-27T00:10Z', ['10-27T00:30:00', '10-27T01:00:00', '10-27T01:30:00', '10-27T02:00:00']],
  ['*/20 * * * * *', '2024-10-27T00:59:30Z', ['10-27T00:59:40', '10-27T01:00:00', '10-27T01:00:20']],
])('%s in Berlin after %s', (cron, from, expected) => {
  expect(dueTimes(cron, 'Europe/Berlin', from, expected.length)).toEqual(expected);
});

test('zones west of Greenwich and off the hour', () => {
  expect(dueTimes('30 1 * * *', 'America/New_York', '2024-11-02T12:00Z', 2)).toEqual([
    '11-03T05:30:00',
    '11-04T06:30:00',
  ]);
  expect(dueTimes('0 0 * * *', 'Asia/Kolkata', '2024-01-01T00:00Z', 1)).toEqual(['01-01T18:30:00']);
});

test.each([
  ['* * *', 'UTC', /five fields/],
  ['2030-01-01T00:00:00', 'UTC', /five fields/],
  ['61 * * * *', 'UTC', /cannot be used/],
  ['0 0 30 2 *', 'UTC', /never comes due/],
  ['* * * * *', 'Mars/Base', /not a time zone/],
])('%s in %s is refused', (cron, timeZone, message) => {
  expect(() => checkTiming({ cron, timeZone })).toThrow(message);
});
