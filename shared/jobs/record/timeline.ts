import { z } from 'zod';

/** Running totals at a moment, in epoch milliseconds. Two points give the rates between them. */
export type TimelinePoint = [at: number, rows: number, requestUnits: number, throttled: number];
export const timelinePoint = z.array(z.number()).length(4) as unknown as z.ZodType<TimelinePoint>;

const MOST_POINTS = 120;
const LEAST_GAP_MS = 900;

/** Adds a point, unless it is too near the last. Points thin out as a job goes on, so its record stays small. */
export function withPoint(timeline: TimelinePoint[] = [], point: TimelinePoint, closing = false): TimelinePoint[] {
  const last = timeline.at(-1);
  if (!last) return [point];
  const gap = closing ? 1 : Math.max(LEAST_GAP_MS, (point[0] - timeline[0]![0]) / MOST_POINTS);
  // Another writer may have saved newer totals first.
  if (point[0] - last[0] < gap || point.some((total, at) => total < last[at]!)) return timeline;
  return [...(timeline.length < MOST_POINTS ? timeline : timeline.filter((_, at) => at % 2 === 0)), point];
}
