import { SluiceError } from '../../base/errors';
import { dismissal } from '../drops/waiting-folders';
import { isFinished, type JobRecord, writesTable } from '../record/job';
import { changeJob, requireJob } from '../record/job-store';
import type { Services } from '../record/services';
import { reviveJob, runAgain, wake } from './revive';
import { startJob } from './start';
import { overtakenBy } from './table-lock';

/** Asks a job to stop. It finishes the requests in flight first, so that its counts are exact. */
export async function cancelJob(services: Services, id: string): Promise<JobRecord> {
  const found = (await reviveJob(services, id)) ?? (await requireJob(services, id));
  if (found.replacedBy) return cancelJob(services, found.replacedBy);
  const cancel = found.origin?.awaited ? dismissal() : { cancelRequested: true };
  const job = (await changeJob(services, id, (each) => (isFinished(each) ? undefined : cancel))) ?? found;
  // Only a run can end a job.
  if (job.parked) return (await wake(services, job)) ?? job;
  if (isFinished(job) && job.state !== 'cancelled') {
    throw new SluiceError(`The job has already ended as ${job.state}, so there is nothing to cancel.`, 'conflict');
  }
  return job;
}

/** Carries on with a job that stopped early. `force` allows it to overwrite what a newer file has written since. */
export async function resumeJob(services: Services, id: string, force = false): Promise<JobRecord> {
  const job = (await reviveJob(services, id)) ?? (await requireJob(services, id));
  // An earlier call may have died before it launched the run.
  if (job.state === 'queued' && job.run > 1) return startJob(services, job);
  if (!isFinished(job))
    throw new SluiceError(`The job is still ${job.state}. Only a job that has stopped can be resumed.`, 'conflict');
  if (!job.resumable) {
    throw new SluiceError(
      `The job ended as ${job.state} and has nothing left to do. Drop the file again to load it anew.`,
      'conflict',
    );
  }
  const newer = force || !writesTable(job) ? undefined : await overtakenBy(services, job);
  if (newer) {
    throw new SluiceError(
      `Job ${newer} has since written a newer file to this table, and resuming could overwrite its rows. ` +
        'Add ?force=true to resume all the same.',
      'conflict',
    );
  }
  const reopened = {
    error: null,
    resumable: undefined,
    cancelRequested: undefined,
    finishedAt: undefined,
    restarts: undefined,
  };
  return (await runAgain(services, job, ({ run }) => run === job.run && reopened))!;
}
