import { sum } from '../../base/sum';
import type { Learned } from '../../pacing/pacer';
import { nextWidth, type WriterCount } from '../plan/writer-count';
import type { Output, Task } from '../tasks/contract';
import { asTheFirstReleaseDid, type FirstReleaseWidth } from './first-release';

/** What a run remembers while it writes. */
export interface Writing extends WriterCount, FirstReleaseWidth {
  /** How often the lanes have been shared out. */
  round?: number;
  /** What all the writers of the last wave had learned, together. */
  learned?: Learned;
}

type Next = { width: Writing; wave: Task[] };

/** The wave that follows one of writers; undefined if all lanes are done. */
export function afterWriters(width: Writing, outputs: Output<'write'>[], now: number): Next | undefined {
  if (outputs.every(({ busy }) => busy === undefined)) return asTheFirstReleaseDid(width, outputs);
  const [first] = outputs as [Output<'write'>];
  // A writer that found its lanes gone has no time to show.
  const wasAlone = outputs.length === 1 && Boolean(first.seconds);
  if (wasAlone && first.unfinished.length === 0) return undefined;
  const { round = 0 } = width;
  const next = { ...nextWidth(width, outputs, now), round, learned: learnedBy(outputs) };
  if (wasAlone && next.workers === 1) return afterSharing(next, [first.unfinished], now);
  return { width: { ...next, round: round + 1 }, wave: [{ kind: 'share', round: round + 1, workers: next.workers }] };
}

/** A writer for each share, starting at an even part of what all have learned; undefined if there is none. */
export function afterSharing(width: Writing, shares: number[][], now: number): Next | undefined {
  const { most, round = 0, sliceMs = 0, holdUntil = 0, learned } = width;
  const workers = shares.length;
  const own = learned && {
    ...learned,
    rate: learned.rate && learned.rate / workers,
    reached: learned.reached && learned.reached / workers,
  };
  const wave = shares.map((lanes, writer): Task => ({
    kind: 'write',
    lanes,
    workers,
    brief: workers === 1 && Math.min(most, lanes.length) > 1 && now >= holdUntil,
    learned: own,
    share: workers > 1 ? { round, writer, until: now + sliceMs } : undefined,
  }));
  return workers > 0 ? { width, wave } : undefined;
}

/** A wave that is repeated after trouble gets a whole slice again. */
export const postponed = (wave: Task[], { sliceMs = 0 }: Partial<Writing> = {}, start: number): Task[] =>
  wave.map((task) =>
    task.kind === 'write' && task.share ? { ...task, share: { ...task.share, until: start + sliceMs } } : task,
  );

function learnedBy(outputs: Output<'write'>[]): Learned | undefined {
  const lessons = outputs.flatMap(({ learned }) => learned ?? []);
  if (lessons.length === 0) return undefined;
  const chargeFactor = sum(lessons.map((each) => each.chargeFactor)) / lessons.length;
  const total = sum(lessons.map(({ rate, reached }) => rate ?? reached ?? 0)) || undefined;
  return { chargeFactor, [lessons.some(({ rate }) => rate) ? 'rate' : 'reached']: total };
}
