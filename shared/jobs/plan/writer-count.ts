import { DEFAULT_TUNING, type Tuning } from '../../base/limits';
import { sum } from '../../base/sum';

// Durable asks for one instance for each `tasksPerInstance` activities, and an instance takes that many before another
// gets any. Writers on one instance share its core. So a job widens by whole instances, with a writer for each place.

export type Scaling = Pick<Tuning, 'tasksPerInstance' | 'instanceStartMs' | 'sliceMs'>;

/** How a writer fared in its time slice. The rates are those of the second half of the time that it was sending. */
export interface WriterReport {
  rowsPerSecond: number;
  /** The database or the job's own limits held it back. */
  paced: boolean;
  /** The first release gave none of the rest. This is the share of the time that its instance was not idle. */
  busy?: number;
  seconds?: number;
  rowsLeft?: number;
  /** When the rates were taken, in epoch milliseconds. */
  measured?: { from: number; to: number };
}

/**
 * How many writers share the lanes. One fills a small budget best, because it sees every refusal; more are added only
 * while the writers themselves are the limit.
 */
export interface WriterCount {
  workers: number;
  most: number;
  scaling?: Scaling;
  /** Of the next wave, if it has several writers. */
  sliceMs?: number;
  /** The job has widened from so many writers, and must now show that it is faster. */
  trial?: { from: number; rowsPerSecond: number; hadFullSlice?: boolean };
  /** Since when no more than so many writers have found a place. */
  crowded?: { since: number; placed: number };
  /** Widening has not paid, or found no room, and is not tried again before this. */
  holdUntil?: number;
  /** How often that has happened. Each hold is twice as long as the last. */
  holds?: number;
}

const BUSY = { limit: 0.85, aim: 0.6 };
/** Writers that are neither busy nor paced wait for a far database, or else, below this, for one that queues them. */
const ROWS_PER_INSTANCE = 2000;
const WORTHWHILE_GAIN = 1.15;
/** Between waves nothing is sent and windows are read anew, so a width that has held gets slices this much longer. */
const STEADY_SLICES = 3;
/** As multiples of the time that instances take to start. */
const STARTS = { briefSlice: 1 / 3, worthWidening: 2, patience: 4, hold: 10 };

export const briefSliceMs = ({ instanceStartMs }: Scaling): number => STARTS.briefSlice * instanceStartMs;

/** Leaves a quarter of an instance to the short tasks of other jobs. */
function leavingRoom(workers: number, { tasksPerInstance }: Scaling): number {
  const places = Math.ceil(workers / tasksPerInstance) * tasksPerInstance;
  return Math.max(1, Math.min(workers, places - Math.floor(tasksPerInstance / 4)));
}

/** Writers that sent at different times can each have had the whole database, so their rates cannot simply be added. */
function rateOf(reports: WriterReport[]): number {
  const stretches = reports.flatMap(({ measured, rowsPerSecond }) => (measured ? { ...measured, rowsPerSecond } : []));
  const ms = Math.max(...stretches.map(({ to }) => to)) - Math.min(...stretches.map(({ from }) => from));
  return ms > 0 ? sum(stretches.map(({ from, to, rowsPerSecond }) => (rowsPerSecond * (to - from)) / ms)) : 0;
}

/** What a wave of writers comes to. */
function figuresOf(reports: WriterReport[], { tasksPerInstance }: Scaling) {
  const longest = Math.max(...reports.map(({ seconds = 0 }) => seconds));
  const placed = reports.filter(({ seconds = 0, rowsLeft }) => seconds >= longest / 2 || rowsLeft === 0);
  const rowsPerSecond = rateOf(placed);
  const instances = Math.ceil(reports.length / tasksPerInstance);
  const busy = sum(reports.map((each) => each.busy ?? 0)) / reports.length;
  const isPaced = reports.some(({ paced }) => paced);
  const isFar = !isPaced && rowsPerSecond / instances > ROWS_PER_INSTANCE;
  return {
    rowsPerSecond,
    instances,
    busy,
    isPaced,
    areTheLimit: busy > BUSY.limit || isFar,
    msLeft: (1000 * sum(reports.map(({ rowsLeft = 0 }) => rowsLeft))) / (rowsPerSecond || 1),
    placed: placed.length,
  };
}

export function wouldGainByWidening(reports: WriterReport[], scaling: Scaling): boolean {
  const { areTheLimit, msLeft } = figuresOf(reports, scaling);
  return areTheLimit && msLeft > STARTS.worthWidening * scaling.instanceStartMs;
}

/** The next wave's width, given how the last one's writers fared. */
export function nextWidth(width: WriterCount, reports: WriterReport[], now: number): WriterCount {
  const { most, scaling = DEFAULT_TUNING, trial, crowded, holdUntil = 0, holds = 0 } = width;
  const { tasksPerInstance, instanceStartMs } = scaling;
  const { rowsPerSecond, instances, busy, isPaced, areTheLimit, msLeft, placed } = figuresOf(reports, scaling);
  const brief = briefSliceMs(scaling);
  const held = { holdUntil: now + STARTS.hold * instanceStartMs * 2 ** holds, holds: holds + 1 };
  const workers = reports.length;
  const next = (changes: Partial<WriterCount>): WriterCount => {
    const isSteady = !trial && (changes.workers ?? workers) === workers;
    // Slices shorten towards the end, so that the lanes are evened out and end together.
    const sliceMs = Math.min(
      (isSteady ? STEADY_SLICES : 1) * scaling.sliceMs,
      changes.sliceMs ?? Math.max(brief, msLeft / 2),
    );
    return { workers, most, scaling: width.scaling, holdUntil, holds, ...changes, sliceMs: Math.round(sliceMs) };
  };
  const filling = (count: number) => leavingRoom(Math.min(most, count * tasksPerInstance), scaling);

  if (placed < workers) {
    // Every place is taken meanwhile, so brief slices let other jobs' tasks in.
    const since = crowded && placed <= crowded.placed ? crowded.since : now;
    const best = { since, placed: Math.max(placed, crowded?.placed ?? 0) };
    if (now - since < STARTS.patience * instanceStartMs) return next({ trial, crowded: best, sliceMs: brief });
    const fitting = leavingRoom(placed, scaling);
    const stillWider = trial && fitting > trial.from;
    return next({ workers: fitting, ...held, ...(stillWider && { trial, sliceMs: brief }) });
  }
  // A widening that has reached the budget could gain no more than it did.
  if (trial && rowsPerSecond < trial.rowsPerSecond * (isPaced ? 1 : WORTHWHILE_GAIN)) {
    // Much of a brief slice can go on starting up.
    return trial.hadFullSlice
      ? next({ workers: trial.from, ...held })
      : next({ trial: { ...trial, hadFullSlice: true }, sliceMs: instanceStartMs });
  }
  if (now >= holdUntil && filling(2 * instances) > workers && wouldGainByWidening(reports, scaling))
    return next({ workers: filling(2 * instances), trial: { from: workers, rowsPerSecond }, sliceMs: brief });
  if (areTheLimit) return next({});
  const needed = Math.ceil((instances * busy) / BUSY.aim);
  return next({ workers: needed <= 1 ? 1 : Math.min(workers, filling(needed)) });
}

/** Gives each writer its lanes. The lane with the most rows left goes to the writer with the fewest, and so on. */
export function evenShares(rowsLeft: number[], workers: number, scaling: Scaling): number[][] {
  const unfinished = [...rowsLeft.keys()].filter((lane) => rowsLeft[lane]! > 0);
  if (unfinished.length === 0) return [];
  const length = leavingRoom(Math.min(workers, unfinished.length), scaling);
  const shares = Array.from({ length }, () => ({ lanes: [] as number[], rows: 0 }));
  for (const lane of unfinished.sort((a, b) => rowsLeft[b]! - rowsLeft[a]!)) {
    const least = shares.reduce((a, b) => (b.rows < a.rows ? b : a));
    least.lanes.push(lane);
    least.rows += rowsLeft[lane]!;
  }
  return shares.map(({ lanes }) => lanes);
}
