import type { Task, TaskResult } from '../tasks/contract';
import { advance, type RunState } from './advance';

/** What carries a run out. `Wait` is what it waits on: a promise, or a task of Durable Functions. */
export interface Host<Wait> {
  sleep(ms: number): Wait;
  /** Gives the wave's results, or the state that it has reached by running ahead. */
  perform(run: RunState): Generator<Wait, TaskResult[] | RunState, unknown>;
  now(): number;
}

/** Runs waves until the job is over, or more than `mostTasks` have been planned. Gives the state to go on from. */
export function* drive<Wait>(from: RunState, host: Host<Wait>, mostTasks = Infinity) {
  let run = from;
  for (let tasks = 0; run.wave.length > 0 && tasks <= mostTasks; tasks += run.wave.length) {
    if (run.delayMs > 0) yield host.sleep(run.delayMs);
    const outcome = yield* host.perform(run);
    run = Array.isArray(outcome) ? advance(run, outcome, host.now()) : outcome;
  }
  return run;
}

/** Drives a run to its end with promises. */
export async function driveToEnd(
  run: RunState,
  perform: (wave: Task[]) => Promise<TaskResult[]>,
  sleep: (ms: number) => Promise<unknown>,
): Promise<void> {
  const waits = drive(run, {
    sleep,
    now: () => Date.now(),
    *perform({ wave }) {
      return (yield perform(wave)) as TaskResult[];
    },
  });
  for (let wait = waits.next(); !wait.done;) wait = waits.next(await wait.value);
}

/** No further task is begun after this long, so that a large job's activities stay as short as they would be. */
const RUN_AHEAD_MS = 5000;

/**
 * Goes on from a run's first task for as long as its tasks come one at a time, which for a small file is to its end.
 * `finish` is left out: it removes what a repeat of this would need.
 */
export async function runAhead(from: RunState, perform: (task: Task) => Promise<TaskResult>): Promise<RunState> {
  const deadline = Date.now() + RUN_AHEAD_MS;
  let run = from;
  do run = advance(run, [await perform(run.wave[0]!)], Date.now());
  while (run.wave.length === 1 && run.wave[0]!.kind !== 'finish' && run.delayMs === 0 && Date.now() < deadline);
  return run;
}
