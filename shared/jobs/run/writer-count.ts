import { sum } from '../../base/sum';
import type { Learned } from '../../pacing/pacer';
import type { Output, Task } from '../tasks/contract';

/**
 * How many writers share the lanes. One writer fills a small budget best, because it sees every refusal;
 * more are added only while the writers themselves are the limit.
 */
export interface WriterCount {
  workers: number;
  most: number;
  /** The job's rows a second before it last widened. */
  before?: number;
  /** Widening has stopped paying, so time slices can be long. */
  settled?: boolean;
}

const ROWS_PER_WRITER = { busy: 3000, idle: 1000 };
const WORTHWHILE_GAIN = 1.25;

export function writerTasks(lanes: number[], width: WriterCount, learned?: Learned): Task[] {
  const workers = Math.min(width.workers, lanes.length);
  const brief = !width.settled && workers < Math.min(width.most, lanes.length);
  return Array.from({ length: workers }, (_, writer) => ({
    kind: 'write',
    lanes: lanes.filter((_lane, at) => at % workers === writer),
    workers,
    brief,
    learned: learned && { ...learned, rate: learned.rate && learned.rate / workers },
  }));
}

/** The next wave of writers, each starting at an even share of what all have learned; undefined if all lanes are done. */
export function nextWriters(
  width: WriterCount,
  outputs: Output<'write'>[],
): { width: WriterCount; wave: Task[] } | undefined {
  const lanes = outputs.flatMap(({ unfinished }) => unfinished).sort((a, b) => a - b);
  if (lanes.length === 0) return undefined;
  const working = outputs.filter(({ unfinished }) => unfinished.length > 0);
  const next = adjust(
    { ...width, workers: outputs.length },
    sum(working.map((each) => each.rowsPerSecond)),
    working.some((each) => each.paced),
  );

  const lessons = working.flatMap(({ learned }) => learned ?? []);
  const rates = lessons.flatMap(({ rate }) => rate ?? []);
  const learned =
    lessons.length === 0
      ? undefined
      : {
          chargeFactor: sum(lessons.map(({ chargeFactor }) => chargeFactor)) / lessons.length,
          rate: rates.length === 0 ? undefined : (sum(rates) / rates.length) * working.length,
        };
  return { width: next, wave: writerTasks(lanes, next, learned) };
}

function adjust({ workers, most, before }: WriterCount, rowsPerSecond: number, paced: boolean): WriterCount {
  if (!paced && rowsPerSecond / workers > ROWS_PER_WRITER.busy && rowsPerSecond > (before ?? 0) * WORTHWHILE_GAIN) {
    return { workers: Math.min(most, workers * 2), most, before: rowsPerSecond };
  }
  const needed = paced ? Math.ceil(rowsPerSecond / ROWS_PER_WRITER.idle / 2) : workers;
  return { workers: Math.max(1, Math.min(workers, needed)), most, before, settled: true };
}
