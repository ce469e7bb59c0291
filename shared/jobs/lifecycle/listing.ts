import { isPassing } from '../../base/errors';
import { inParallel } from '../../storage/documents';
import { unlessLaterFormat } from '../../storage/versions';
import { IDLE, isFinished, type JobRecord, type JobState } from '../record/job';
import { idInIndex, INDEX, readJob, requireJob } from '../record/job-store';
import type { Services } from '../record/services';
import { keepAlive } from './revive';
import { handOn } from './table-lock';
import { withPlaces } from './tickets';

/** A filtered page ends after this many jobs have been looked at, even if it is short. */
const MOST_EXAMINED = 1000;
const MOST_REMEMBERED = 2000;

export interface JobQuery {
  limit: number;
  /** The `nextPage` of an earlier call. */
  page?: string;
  /** As `keyspace.table`. */
  table?: string;
  state?: JobState[];
}

/** Newest first. */
export async function listJobs(
  services: Services,
  query: JobQuery,
): Promise<{ jobs: JobRecord[]; nextPage: string | null }> {
  const { limit, page = '', table, state } = query;
  const most = table || state ? MOST_EXAMINED : 2 * limit;
  const entries: string[] = [];
  for await (const { name } of services.control.list(INDEX, page ? { from: INDEX + page } : { expected: most + 1 })) {
    const entry = name.slice(INDEX.length);
    if (entry >= page && entries.push(entry) > most) break;
  }

  const fits = (job: JobRecord) =>
    !job.replacedBy &&
    (!state || state.includes(job.state)) &&
    (!table || `${job.keyspace}.${job.table}`.toLowerCase() === table.toLowerCase());
  const jobs: JobRecord[] = [];
  let examined = 0;
  while (jobs.length < limit && examined < Math.min(most, entries.length)) {
    const next = entries.slice(examined, Math.min(most, examined + Math.max(limit, 16)));
    for (const job of await inParallel(next, (entry) => readListed(services, idInIndex(entry)))) {
      if (jobs.length === limit) break;
      examined++;
      if (job && fits(job)) jobs.push(withoutStaleSpeed(services, job));
    }
  }
  return { jobs: await withPlaces(services, jobs), nextPage: entries[examined] ?? null };
}

const endedForGood = new WeakMap<Services['results'], Map<string, JobRecord>>();

/** A list is asked for again and again, and a job that has ended and cannot be resumed never changes. */
async function readListed(services: Services, id: string): Promise<JobRecord | undefined> {
  const remembered = endedForGood.get(services.results) ?? new Map<string, JobRecord>();
  endedForGood.set(services.results, remembered);
  const job = remembered.get(id) ?? (await readJob(services, id).catch(unlessLaterFormat));
  // Results can be large.
  if (job && isFinished(job) && !job.resumable && !job.result) remembered.set(id, job);
  if (remembered.size > MOST_REMEMBERED) remembered.delete(remembered.keys().next().value!);
  return job;
}

/** A job as its caller should see it. The record is worth giving even if Durable cannot be asked about it. */
export async function inspectJob(services: Services, id: string): Promise<JobRecord> {
  const found = await requireJob(services, id);
  const job = (found.replacedBy && (await readJob(services, found.replacedBy))) || found;
  const kept = await (job.parked ? handOn(services, job) : keepAlive(services, job)).catch((error: unknown) => {
    if (!isPassing(error)) throw error;
  });
  return (await withPlaces(services, [withoutStaleSpeed(services, kept ?? job)]))[0]!;
}

/** A writer that has died cannot take back the speed that it last gave. */
function withoutStaleSpeed({ tuning }: Services, job: JobRecord): JobRecord {
  const silentMs = Date.now() - Date.parse(job.speedAt ?? '');
  if (job.state !== 'writing' || !(silentMs > tuning.leaseMs)) return job;
  const waiting = `Waiting for a writer: the last was heard from ${Math.round(silentMs / 1000)} seconds ago. The job carries on by itself.`;
  return { ...job, ...IDLE, waiting: job.waiting ?? waiting };
}
