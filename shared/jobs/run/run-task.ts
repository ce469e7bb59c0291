import { Interrupted, isPassing, messageOf, SluiceError } from '../../base/errors';
import { failureKind } from '../../cassandra/failures';
import { type JobRef, staged } from '../../pipeline/stage/blobs';
import { removeAll } from '../../storage/documents';
import { handOn } from '../lifecycle/table-lock';
import { IDLE, isCurrent, isFinished, type Job, type JobRecord } from '../record/job';
import { logError, readJob, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import { compare } from '../tasks/compare';
import type { Input, Output, Stop, Task, TaskKind, TaskResult } from '../tasks/contract';
import { finish } from '../tasks/finish';
import { gate, seal } from '../tasks/gate';
import { pickMethod } from '../tasks/pick-method';
import { goOnSurveying, plan } from '../tasks/plan';
import { readBack } from '../tasks/read-back';
import { readKeys } from '../tasks/read-keys';
import { scanTable, splitFile, stageUnit } from '../tasks/read-source';
import { report } from '../tasks/report';
import { orderByTime } from '../tasks/writing/order-by-time';
import { share } from '../tasks/writing/share';
import { takeTable } from '../tasks/writing/take-table';
import { write } from '../tasks/writing/write';

/** A job's steps lead it only to tasks that take its kind, which is why the table need not say what `job` is. */
type Handler<K extends TaskKind, Of = never> = (services: Services, job: Of, input: Input<K>) => Promise<Output<K>>;

const HANDLERS: { [K in TaskKind]: Handler<K> } = {
  plan,
  unpack: goOnSurveying,
  split: splitFile,
  stage: stageUnit,
  scan: scanTable,
  pickMethod,
  readKeys,
  compare,
  gate,
  seal,
  orderByTime,
  turn: takeTable,
  share,
  write,
  readBack,
  report,
  finish,
};

export const TASK_KINDS = Object.keys(HANDLERS) as TaskKind[];
/** These run even when the job has been cancelled, and write nothing to staging. */
const CLOSING: TaskKind[] = ['report', 'finish'];

/** Runs one task and never throws. Any task may run twice, even at the same time, or long after its job has ended. */
export async function runTask(services: Services, ref: JobRef, task: Task): Promise<TaskResult> {
  const closing = CLOSING.includes(task.kind);
  let job: JobRecord | undefined;
  try {
    job = await readJob(services, ref.id);
    // An earlier try may have ended or parked the job, and died before it woke the next.
    if (job && (job.parked || (task.kind === 'finish' && isFinished(job)))) await handOn(services, job);
    if (job?.parked || !isCurrent(job, ref)) return { stale: true };
    if (job.cancelRequested && !closing) return CANCELLED;
    const output = await (HANDLERS[task.kind] as Handler<TaskKind, Job>)(services, job, task);
    if (!closing && task.kind !== 'turn') await tidyIfOvertaken(services, ref);
    return { output };
  } catch (error) {
    // Storage may be the very thing that is unavailable.
    const ignore = () => undefined;
    if (!closing) await tidyIfOvertaken(services, ref).catch(ignore);
    if (!isPassing(error)) {
      logError(services, ref, error);
      return { stop: failureOf(error, job) };
    }
    const trouble = messageOf(error);
    const idle = { ...IDLE, waiting: trouble };
    if ((await updateRun(services, ref, idle).catch(ignore))?.cancelRequested && !closing) return CANCELLED;
    // A server that throttles is not unavailable, however long it goes on.
    const throttled = failureKind(error) === 'throttled';
    return { trouble, progressed: throttled || (error instanceof Interrupted && error.progressed) };
  }
}

const CANCELLED: TaskResult = { stop: { state: 'cancelled' } };

function failureOf(error: unknown, job: JobRecord | undefined): Stop {
  if (error instanceof SluiceError) {
    // A dropped file's options can be corrected before it is checked again. Those of a request cannot.
    const failedCheck = error.fault === 'input' && job?.origin?.staged && job.state !== 'writing';
    return { state: 'failed', error: error.message, resumable: error.fault !== 'source-changed' && !failedCheck };
  }
  const what = `${(error as Error | undefined)?.name ?? 'Error'}: ${messageOf(error).replace(/\.$/, '')}`;
  return {
    state: 'failed',
    error: `Sluice met an unexpected error (${what}). Its stack is in the log; please report it.`,
    resumable: true,
  };
}

/** A slow duplicate of a task can write to staging after the job has cleaned it. */
async function tidyIfOvertaken(services: Services, { id }: JobRef): Promise<void> {
  const job = await readJob(services, id);
  if (!job || !isFinished(job)) return;
  const startsOver = job.origin && !job.origin.staged && !(await services.staging.stat(staged.lanes(id)));
  if (!job.resumable || startsOver) await removeAll(services.staging, staged.all(id));
}
