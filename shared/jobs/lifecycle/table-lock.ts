import type { JobRef } from '../../pipeline/stage/blobs';
import { readDocument, updateDocument } from '../../storage/documents';
import { unlessLaterFormat } from '../../storage/versions';
import { isFinished, type JobRecord } from '../record/job';
import type { Services } from '../record/services';
import { lateEvents } from './late-events';
import { reviveJob, runUnderWay, wake } from './revive';
import { tableFolder, ticketName, ticketsFor, waitingForOlder } from './tickets';

/** A table's last writer. It holds the table for as long as that run is current, so nothing needs releasing. */
interface TableLock {
  holder: JobRef;
  /** The newest file that has held the lock. */
  newest: { id: string; order: string };
  /** Every file that was dropped before this has its job. */
  announcedUntil?: number;
}

const lockName = (job: JobRecord) => `${tableFolder(job)}/turn.json`;

/** The id of a newer job that has already held the table's lock. */
export async function overtakenBy({ control }: Services, job: JobRecord): Promise<string | undefined> {
  const newest = (await readDocument<TableLock>(control, lockName(job)))?.newest;
  return newest && newest.order > job.order ? newest.id : undefined;
}

export async function lastHolder({ control }: Services, job: JobRecord): Promise<string | undefined> {
  return (await readDocument<TableLock>(control, lockName(job)))?.holder.id;
}

/** Why a job must wait. The job that it is `behind` hands the table on, but an event that is late must be looked for again. */
type Obstacle = { waiting: string; behind?: string };

/** Takes the table if the job is the oldest that wants it. */
export async function lockTable(services: Services, job: JobRecord): Promise<Obstacle | { newer?: string }> {
  const { control } = services;
  for await (const { name, id } of ticketsFor(services, job, 2)) {
    if (name >= ticketName(job)) break;
    if (await runUnderWay(services, id)) return { waiting: waitingForOlder(id), behind: id };
    await control.remove(name);
  }

  const before = await readDocument<TableLock>(control, lockName(job));
  const taken = ({ id }: JobRef) => ({
    waiting: `Waiting for job ${id}, which is writing to the table.`,
    behind: id,
  });
  if (before && (await isHeldAgainst(services, before, job))) return taken(before.holder);
  const { unannounced, announcedUntil } = await lateEvents(services, job, before?.announcedUntil);
  if (unannounced) return { waiting: `Waiting for the event for ${unannounced}, which was dropped earlier.` };

  const lock = await updateDocument<TableLock>(control, lockName(job), (current) => {
    if (JSON.stringify(current) !== JSON.stringify(before)) return undefined;
    const newest = current && current.newest.order > job.order ? current.newest : { id: job.id, order: job.order };
    return { holder: { id: job.id, run: job.run }, newest, announcedUntil };
  });
  if (lock!.holder.id !== job.id) return taken(lock!.holder);
  return { newer: lock!.newest.id === job.id ? undefined : lock!.newest.id };
}

async function isHeldAgainst(services: Services, { holder }: TableLock, { id }: JobRecord): Promise<boolean> {
  return holder.id !== id && (await runUnderWay(services, holder.id)) === holder.run;
}

/** Wakes the oldest job of this one's table, if it is parked and the table is free. */
export async function handOn(services: Services, from: JobRecord): Promise<void> {
  for await (const { name, id } of ticketsFor(services, from, 2)) {
    const next = await reviveJob(services, id).catch((error: unknown) => unlessLaterFormat(error) ?? null);
    if (next === null) return;
    if (!next || isFinished(next)) {
      await services.control.remove(name);
      continue;
    }
    if (!next.parked) return;
    const lock = await readDocument<TableLock>(services.control, lockName(next));
    const isFree =
      !lock || (lock.holder.id === from.id && isFinished(from)) || !(await isHeldAgainst(services, lock, next));
    if (isFree) await wake(services, next);
    return;
  }
}
