import { staged } from '../../pipeline/stage/blobs';
import { removeAll } from '../../storage/documents';
import { leaveQueue } from '../lifecycle/tickets';
import { IDLE, type Job } from '../record/job';
import { logUnlessPassing, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';

/** The record changes last, so that whoever sees a finished job finds everything else done. */
export async function finish(
  services: Services,
  job: Job,
  { outcome, keepStaging }: Input<'finish'>,
): Promise<Output<'finish'>> {
  await Promise.all([keepStaging || removeAll(services.staging, staged.all(job.id)), leaveQueue(services, job)]).catch(
    // What cannot be removed is no reason to leave the job open. The nightly clean-up tries again.
    (error: unknown) => logUnlessPassing(services, job.id, error),
  );
  await updateRun(services, job, {
    ...outcome,
    ...IDLE,
    cancelRequested: undefined,
    ...(job.origin?.staged && !keepStaging && outcome.resumable && { resumable: false }),
    finishedAt: new Date().toISOString(),
  });
  return {};
}
