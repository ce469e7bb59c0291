import { DatabaseError } from '../cassandra/database';
import { messageOf, SluiceError } from '../errors';
import { removeAll } from '../storage/documents';
import { isCurrent, isFinished, type Job, type JobRef } from './job';
import { readJob, updateRun } from './records';
import type { Services } from './services';
import { staged } from './staging';
import { type Input, Interrupted, type Output, type Task, type TaskKind, type TaskResult } from './tasks';
import { compare } from './tasks/compare';
import { finish } from './tasks/finish';
import { gate } from './tasks/gate';
import { plan } from './tasks/plan';
import { readBack } from './tasks/read-back';
import { report } from './tasks/report';
import { scan } from './tasks/scan';
import { seal } from './tasks/seal';
import { splitText } from './tasks/split';
import { stage } from './tasks/stage';
import { turn } from './tasks/turn';
import { unpackFile } from './tasks/unpack';
import { write } from './tasks/write';

type Handler<K extends TaskKind> = (services: Services, job: Job, input: Input<K>) => Promise<Output<K>>;

const HANDLERS: { [K in TaskKind]: Handler<K> } = {
  plan,
  unpack: unpackFile,
  split: splitText,
  stage,
  gate,
  scan,
  compare,
  seal,
  turn,
  write,
  readBack,
  report,
  finish,
};

export const TASK_KINDS = Object.keys(HANDLERS) as TaskKind[];
const STAGING_WRITERS: TaskKind[] = ['plan', 'unpack', 'split', 'stage', 'gate', 'scan', 'compare', 'seal', 'readBack'];

/** Runs one task and never throws. Any task may run twice, even at the same time, or long after its job has ended. */
export async function runTask(services: Services, ref: JobRef, task: Task): Promise<TaskResult> {
  try {
    const job = await readJob(services, ref.id);
    if (!isCurrent(job, ref)) return { stale: true };
    if (job.cancelRequested && task.kind !== 'report' && task.kind !== 'finish')
      return { stop: { state: 'cancelled' } };
    const output = await (HANDLERS[task.kind] as Handler<TaskKind>)(services, job, task);
    if (STAGING_WRITERS.includes(task.kind)) await tidyIfOvertaken(services, ref);
    return { output };
  } catch (error) {
    if (error instanceof SluiceError) {
      return { stop: { state: 'failed', error: error.message, resumable: error.fault !== 'source-changed' } };
    }
    const trouble = messageOf(error);
    // Storage may be the very thing that is away.
    await updateRun(services, ref, { waiting: trouble, rowsPerSecond: undefined, secondsLeft: undefined }).catch(
      () => undefined,
    );
    // A server that throttles is not away, however long it goes on.
    const throttled = error instanceof DatabaseError && error.failure.kind === 'throttled';
    return { trouble, progressed: throttled || (error instanceof Interrupted && error.progressed) };
  }
}

/** A slow twin of a task can write to staging after the job has cleaned it. */
async function tidyIfOvertaken(services: Services, { id }: JobRef): Promise<void> {
  const job = await readJob(services, id);
  if (!job || !isFinished(job)) return;
  if (!job.resumable || (job.origin && !(await services.staging.stat(staged.lanes(id)))))
    await removeAll(services.staging, staged.all(id));
}
