import { requireStaged, staged } from '../../../pipeline/stage/blobs';
import type { Manifest } from '../../../pipeline/stage/chunks';
import { reopenLanes, unfinishedIn } from '../../../pipeline/stage/lanes';
import { unlessLaterFormat } from '../../../storage/versions';
import { handOn, lockTable } from '../../lifecycle/table-lock';
import { IDLE, isFinished, type Job } from '../../record/job';
import { readJob, updateRun } from '../../record/job-store';
import type { Services } from '../../record/services';
import { withPoint } from '../../record/timeline';
import type { Input, Output } from '../contract';
import { pointOf } from '../progress';

/** Takes the table, if it is this job's turn. */
export async function takeTable(services: Services, job: Job, { holdOnly }: Input<'turn'>): Promise<Output<'turn'>> {
  const taken = await lockTable(services, job);
  if ('waiting' in taken) {
    const { waiting, behind } = taken;
    if (behind && (await park(services, job, waiting, behind))) return { parked: true };
    if (job.waiting !== waiting) await updateRun(services, job, { waiting });
    return { ahead: 1 };
  }
  if (holdOnly) return { lanes: [], workers: 0, mostWorkers: 0 };
  const late =
    taken.newer &&
    `Job ${taken.newer} wrote a newer file to this table first. Where both hold a key, this job's line won.`;
  const [manifest, state] = await Promise.all([
    requireStaged<Manifest>(services, staged.manifest(job.id)),
    reopenLanes(services, job),
  ]);
  await updateRun(services, job, ({ warnings, timeline }) => ({
    state: 'writing',
    waiting: undefined,
    warnings: late && !warnings.includes(late) ? [...warnings, late] : warnings,
    timeline: withPoint(timeline, pointOf(manifest, state)),
  }));
  const { maxWriters, tasksPerInstance, instanceStartMs, sliceMs } = services.tuning;
  return {
    lanes: unfinishedIn(state),
    workers: 1,
    mostWorkers: Math.min(maxWriters, manifest.lanes, manifest.reading.options.concurrency ?? Infinity),
    scaling: { tasksPerInstance, instanceStartMs, sliceMs },
  };
}

/** Lets the run end. A job that has been asked to stop is not parked, since nothing might wake it. */
async function park(services: Services, job: Job, waiting: string, behind: string): Promise<boolean> {
  const now = await updateRun(services, job, ({ cancelRequested }) =>
    cancelRequested ? {} : { ...IDLE, state: 'queued', parked: true, waiting },
  );
  if (!now?.parked) return false;
  // The job in front may have ended just now, and found this one not yet parked.
  const front = await readJob(services, behind).catch(unlessLaterFormat);
  if (!front || isFinished(front) || front.parked) await handOn(services, now);
  return true;
}
