import { sum } from '../../base/sum';
import type { Output, Task } from '../tasks/contract';

// An orchestration is replayed from its start at every step, and must ask for as many writers as its history shows.
// So waves that the first release ran are followed by its rule, until this release has run one.

export interface FirstReleaseWidth {
  /** The job's rows a second before it last widened. */
  before?: number;
}

type Width = FirstReleaseWidth & { workers: number; most: number };

/** These writers all save to the job's own record of its lanes. */
export function evenWriters(lanes: number[], wanted: number): Task[] {
  const workers = Math.min(wanted, lanes.length);
  return Array.from({ length: workers }, (_, writer) => ({
    kind: 'write',
    lanes: lanes.filter((_lane, at) => at % workers === writer),
    workers,
    brief: true,
  }));
}

export function asTheFirstReleaseDid({ most, before }: Width, outputs: Output<'write'>[]) {
  const lanes = outputs.flatMap(({ unfinished }) => unfinished).sort((a, b) => a - b);
  if (lanes.length === 0) return undefined;
  const working = outputs.filter(({ unfinished }) => unfinished.length > 0);
  const [speed, paced] = [sum(working.map((each) => each.rowsPerSecond)), working.some((each) => each.paced)];
  const had = outputs.length;
  const widens = !paced && speed / had > 3000 && speed > (before ?? 0) * 1.25;
  const width: Width = widens
    ? { workers: Math.min(most, had * 2), most, before: speed }
    : { workers: Math.max(1, Math.min(had, paced ? Math.ceil(speed / 2000) : had)), most, before };
  return { width, wave: evenWriters(lanes, width.workers) };
}
