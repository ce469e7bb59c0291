import { type JobRecord, needsRun, writesTable } from '../record/job';
import { createJob } from '../record/job-store';
import type { Services } from '../record/services';
import { joinQueue } from './tickets';

/** Starts a job unless it has been started. Safe to repeat, and to stop half way. */
export async function startJob(services: Services, wanted: JobRecord): Promise<JobRecord> {
  const { job, created } = await createJob(services, wanted);
  if (job.state === 'queued' && needsRun(job) && (created || !(await services.runner.isRunning(job))))
    await launch(services, job);
  return job;
}

export async function launch(services: Services, job: JobRecord): Promise<void> {
  if (writesTable(job)) await joinQueue(services, job);
  await services.runner.start(job);
}
