import type { Task, TaskResult } from '../tasks/contract';
import { advance, type RunState } from './advance';

/** What carries a run out. `Wait` is what it waits on: a promise, or a task of Durable Functions. */
export interface Host<Wait> {
  sleep(ms: number): Wait;
  perform(wave: Task[]): Generator<Wait, TaskResult[], unknown>;
  now(): number;
}

/** Runs waves until the job is over, or more than `mostTasks` have been planned. Gives the state to go on from. */
export function* drive<Wait>(from: RunState, host: Host<Wait>, mostTasks = Infinity) {
  let run = from;
  for (let tasks = 0; run.wave.length > 0 && tasks <= mostTasks; tasks += run.wave.length) {
    if (run.delayMs > 0) yield host.sleep(run.delayMs);
    const results = yield* host.perform(run.wave);
    run = advance(run, results, host.now());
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
    *perform(wave) {
      return (yield perform(wave)) as TaskResult[];
    },
  });
  for (let wait = waits.next(); !wait.done;) wait = waits.next(await wait.value);
}
