import { LaterFormat } from '../../storage/versions';
import {
  failure,
  IDLE,
  isCurrent,
  isFinished,
  type JobChanges,
  type JobRecord,
  needsRun,
  nextRun,
} from '../record/job';
import { changeJob, markOpen, readJob, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import { launch } from './start';

/** Between a job's record being made and its run beginning, it is not yet dead. */
const START_GRACE_MS = 60_000;
/** A job that loses its orchestration more often than this is probably the cause. */
const MOST_RESTARTS = 3;

/** Reads a job, and first gives it a new run if nothing runs it any more. */
export async function reviveJob(services: Services, id: string): Promise<JobRecord | undefined> {
  const job = await readJob(services, id);
  return job && keepAlive(services, job);
}

export async function keepAlive(services: Services, job: JobRecord): Promise<JobRecord | undefined> {
  const starting = job.state === 'queued' && Date.now() - Date.parse(job.startedAt) < START_GRACE_MS;
  if (!needsRun(job) || starting || (await services.runner.isRunning(job))) return job;
  const restarts = (job.restarts ?? 0) + 1;
  if (restarts <= MOST_RESTARTS) return runAgain(services, job, (now) => isCurrent(now, job) && { restarts });
  const error =
    `The orchestration that ran this job was terminated or lost ${restarts} times. ` +
    "Look in the function app's log for crashes, then resume the job.";
  return updateRun(services, job, { ...failure(error), ...IDLE, resumable: true });
}

/** Starts the job's next run, unless `changes` gives false for the record as it then stands. */
export async function runAgain(
  services: Services,
  { id, run, parked: hasTicket }: JobRecord,
  changes: (job: JobRecord) => JobChanges | false,
): Promise<JobRecord | undefined> {
  await markOpen(services, { id, run: run + 1 });
  const job = await changeJob(services, id, (now) => {
    const more = changes(now);
    return more ? { ...more, ...nextRun(run) } : undefined;
  });
  if (job?.state === 'queued' && needsRun(job)) await (hasTicket ? services.runner.start(job) : launch(services, job));
  return job;
}

export const wake = (services: Services, job: JobRecord) =>
  runAgain(services, job, (now) => now.run === job.run && now.parked === true && {});

/** The number of the job's run that is under way, if one is. */
export async function runUnderWay(services: Services, id: string): Promise<number | undefined> {
  try {
    const job = await reviveJob(services, id);
    return job && !isFinished(job) ? job.run : undefined;
  } catch (error) {
    if (!(error instanceof LaterFormat)) throw error;
    // Instances of the later release may still be running it.
    const run = Number(error.document.run);
    return (await services.runner.isRunning({ id, run })) ? run : undefined;
  }
}
