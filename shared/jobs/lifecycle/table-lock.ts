import type { JobRef } from '../../pipeline/stage/blobs';
import { readDocument, updateDocument } from '../../storage/documents';
import type { JobRecord } from '../record/job';
import { dropJobId, isIgnored } from '../record/job-ids';
import { idInIndex, INDEX, indexPosition } from '../record/job-store';
import type { Services } from '../record/services';
import { runUnderWay } from './revive';
import { tableFolder, ticketName } from './tickets';

/** A table's last writer. It holds the table for as long as that run is current, so nothing needs releasing. */
interface TableLock {
  holder: JobRef;
  /** The newest file that has held the lock. */
  newest: { id: string; order: string };
}

const lockName = (job: JobRecord) => `${tableFolder(job)}/turn.json`;

/** The id of a newer job that has already held the table's lock. */
export async function overtakenBy({ control }: Services, job: JobRecord): Promise<string | undefined> {
  const newest = (await readDocument<TableLock>(control, lockName(job)))?.newest;
  return newest && newest.order > job.order ? newest.id : undefined;
}

/** Takes the table if the job is the oldest that wants it. Otherwise says what it waits for, and how many are ahead. */
export async function lockTable(
  services: Services,
  job: JobRecord,
): Promise<{ waiting: string; ahead: number } | { newer?: string }> {
  const { control } = services;
  const unannounced = await olderFileWithoutJob(services, job);
  if (unannounced) return { waiting: `the event for ${unannounced}, which was dropped earlier`, ahead: 1 };

  const older: string[] = [];
  for await (const { name } of control.list(`${tableFolder(job)}/queue/`)) {
    if (name >= ticketName(job)) break;
    older.push(name);
  }
  for (const [place, ticket] of [...older.entries()].reverse()) {
    const id = ticket.slice(ticket.lastIndexOf('_') + 1);
    if (await runUnderWay(services, id)) return { waiting: `job ${id}, which is older`, ahead: place + 1 };
    await control.remove(ticket);
  }

  const before = await readDocument<TableLock>(control, lockName(job));
  const taken = ({ id }: JobRef) => ({ waiting: `job ${id}, which is writing to the table`, ahead: 1 });
  if (before && before.holder.id !== job.id && (await runUnderWay(services, before.holder.id)) === before.holder.run) {
    return taken(before.holder);
  }
  const lock = await updateDocument<TableLock>(control, lockName(job), (current) => {
    if (JSON.stringify(current) !== JSON.stringify(before)) return undefined;
    const newest = current && current.newest.order > job.order ? current.newest : { id: job.id, order: job.order };
    return { holder: { id: job.id, run: job.run }, newest };
  });
  if (lock!.holder.id !== job.id) return taken(lock!.holder);
  return { newer: lock!.newest.id === job.id ? undefined : lock!.newest.id };
}

/** How long an older file's event may be late before a newer file stops waiting for it. */
const EVENT_GRACE_MS = 60_000;

/** Events can overtake one another, so the table's folder is asked too. Gives the name of such a file. */
export async function olderFileWithoutJob(
  { sources, control }: Services,
  { origin, keyspace, table }: JobRecord,
): Promise<string | undefined> {
  const since = Date.now() - EVENT_GRACE_MS;
  if (origin?.droppedAt === undefined || origin.droppedAt < since) return undefined;
  const unannounced = new Map<string, string>();
  for await (const { name, etag, size, modifiedAt } of sources.list(`${keyspace}/${table}/`)) {
    if (modifiedAt > since && modifiedAt < origin.droppedAt && size > 0 && !isIgnored(name))
      unannounced.set(dropJobId(name, etag), name);
  }
  if (unannounced.size === 0) return undefined;

  // One listing of the newest jobs costs less than a read for each file. It goes back further, since clocks differ.
  const oldest = indexPosition(since - EVENT_GRACE_MS);
  for await (const { name } of control.list(INDEX, { expected: 500 })) {
    if (name > oldest || unannounced.size === 0) break;
    unannounced.delete(idInIndex(name));
  }
  return [...unannounced.values()][0];
}
