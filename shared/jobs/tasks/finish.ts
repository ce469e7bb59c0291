import { staged } from '../../pipeline/stage/blobs';
import { removeAll } from '../../storage/documents';
import { noteLoaded } from '../drops/folders';
import { handOn } from '../lifecycle/table-lock';
import { leaveQueue } from '../lifecycle/tickets';
import { IDLE, type Job, writesTable } from '../record/job';
import { logUnlessPassing, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';

/** The record changes last, so that whoever sees a finished job finds everything else done. */
export async function finish(
  services: Services,
  job: Job,
  { outcome, keepStaging }: Input<'finish'>,
): Promise<Output<'finish'>> {
  const { folder, droppedAt } = job.origin ?? {};
  const loaded = (outcome.state === 'succeeded' || outcome.state === 'partial') && !job.options?.dryRun;
  if (loaded && folder !== undefined && droppedAt !== undefined) await noteLoaded(services, folder, droppedAt);
  await Promise.all([keepStaging || removeAll(services.staging, staged.all(job.id)), leaveQueue(services, job)]).catch(
    // What cannot be removed is no reason to leave the job open. The nightly clean-up tries again.
    (error: unknown) => logUnlessPassing(services, job.id, error),
  );
  const ended = await updateRun(services, job, {
    ...outcome,
    ...IDLE,
    cancelRequested: undefined,
    ...(job.origin?.staged && !keepStaging && outcome.resumable && { resumable: false }),
    finishedAt: new Date().toISOString(),
  });
  if (ended && writesTable(job)) await handOn(services, ended);
  return {};
}
