import { basename } from 'node:path/posix';
import { isPassing } from '../../base/errors';
import { folderOf, isIgnored } from '../../pipeline/read/archive/paths';
import { CONTAINERS } from '../../storage/containers';
import { inParallel } from '../../storage/documents';
import { unlessLaterFormat } from '../../storage/versions';
import { markerOf } from '../drops/drop-options';
import { isSameUpload, readReceipt } from '../drops/receipts';
import { IDLE, isFinished, type JobRecord, type JobState } from '../record/job';
import { dropJobId } from '../record/job-ids';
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
  /** A blob or folder may be named with or without its container. */
  source?: string;
}

/** Newest first. */
export async function listJobs(
  services: Services,
  query: JobQuery,
): Promise<{ jobs: JobRecord[]; nextPage: string | null }> {
  const { limit, page = '', table, state, source } = query;
  const most = table || state || source ? MOST_EXAMINED : 2 * limit;
  const entries: string[] = [];
  for await (const { name } of services.control.list(INDEX, page ? { from: INDEX + page } : { expected: most + 1 })) {
    const entry = name.slice(INDEX.length);
    if (entry >= page && entries.push(entry) > most) break;
  }

  const fits = (job: JobRecord) =>
    !job.replacedBy &&
    (!source || isFrom(job, source)) &&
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
  // However old it is, the job of a blob that is still there can be found by its id.
  const older = source && !page && jobs.length === 0 && (await jobOfBlob(services, source))?.job;
  if (older && fits(older)) return { jobs: [older], nextPage: null };
  return { jobs: await withPlaces(services, jobs), nextPage: entries[examined] ?? null };
}

const blobNameOf = (source: string) => source.replace(new RegExp(`^/?${CONTAINERS.sources}/`), '');

const isFrom = (job: JobRecord, source: string) =>
  job.source === source || [job.origin?.name, job.origin?.folder].includes(blobNameOf(source));

/** Undefined unless `source` names a blob that gets a job of its own. `job` is that of its latest upload, once it has one. */
async function jobOfBlob(services: Services, source: string): Promise<{ job?: JobRecord } | undefined> {
  const name = blobNameOf(source);
  const blob =
    /^[^\p{Cc}]{1,1024}$/u.test(name) && !/(^|\/)\.*(\/|$)/.test(name) && (await services.sources.stat(name));
  if (!blob || (isIgnored(name) && (await markerOf(services.sources, folderOf(name))) !== basename(name)))
    return undefined;
  const own = await readJob(services, dropJobId(name, blob.etag));
  // Setting a blob's properties gives it another ETag, and no other job.
  const receipt = own ? undefined : await readReceipt(services, name);
  const isSame = receipt && (await isSameUpload(services, blob, receipt.etag));
  return { job: isSame ? await readJob(services, dropJobId(name, receipt.etag)) : own };
}

/** Never the job of an earlier upload of the same blob, whose successor may not have started yet. */
export async function latestJobOf(services: Services, source: string): Promise<JobRecord | undefined> {
  const dropped = await jobOfBlob(services, source);
  return dropped ? dropped.job : (await listJobs(services, { limit: 1, source })).jobs[0];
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
