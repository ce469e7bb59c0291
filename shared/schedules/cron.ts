import { Cron } from 'croner';
import { IANAZone } from 'luxon';
import { messageOf, quoted, SluiceError } from '../base/errors';

export interface Timing {
  cron: string;
  timeZone: string;
}

const HOUR_MS = 3_600_000;

export function checkTiming(timing: Timing): void {
  if (!IANAZone.isValidZone(timing.timeZone))
    throw new SluiceError(`${quoted(timing.timeZone)} is not a time zone. Use a name such as Europe/Paris.`);
  try {
    if (!/^\s*[\w*?/,#-]+(\s+[\w*?/,#-]+){4,5}\s*$/.test(timing.cron))
      throw new Error('it needs five fields, or six with seconds first');
    if (nextDue(timing, Date.now()) === undefined) throw new Error('it never comes due');
  } catch (error) {
    throw new SluiceError(
      `The cron ${quoted(timing.cron)} cannot be used: ${messageOf(error).replace(/\.$/, '')}. An example is "30 2 * * *".`,
    );
  }
}

/**
 * The first due time after `after`. When clocks go forward, a time that is skipped comes due an hour late by the
 * clock. When they go back, a time that comes twice is due once, unless the schedule runs every hour.
 */
export function nextDue({ cron, timeZone }: Timing, after: number): number | undefined {
  const zone = IANAZone.create(timeZone);
  const offsetAt = (instant: number) => zone.offset(instant) * 60_000;
  // The library is given wall-clock times as if they were UTC, so that the rule above is applied here alone.
  const wallClock = new Cron(cron.trim(), { utcOffset: 0 });
  const hourly = /^\*(\/1)?$/.test(cron.trim().split(/\s+/).at(-4)!);

  const candidates = [...new Set([after - 24 * HOUR_MS, after, after + 24 * HOUR_MS].map(offsetAt))].flatMap(
    (offset) => {
      // Skipped and repeated times span at most two hours, which even a schedule in seconds gets through.
      for (let wall: number | undefined = after + offset, tries = 0; tries < 8000; tries++) {
        wall = wallClock.nextRun(new Date(wall))?.getTime();
        if (wall === undefined) return [];
        const [before, later] = [offsetAt(wall - 24 * HOUR_MS), offsetAt(wall + 24 * HOUR_MS)];
        const real = [wall - before, wall - later].filter((instant) => instant + offsetAt(instant) === wall);
        const due = (real.length === 0 ? [wall - before] : hourly ? real : real.slice(0, 1)).filter(
          (instant) => instant > after,
        );
        if (due.length > 0) return due;
      }
      return [];
    },
  );
  return candidates.length > 0 ? Math.min(...candidates) : undefined;
}
