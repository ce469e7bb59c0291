import { quoted, SluiceError } from '../errors';
import { inParallel, readDocument, updateDocument, writeDocument } from '../storage/documents';
import { isCurrent, type Job, type JobRef, sortableTime } from './job';
import type { Services } from './services';

const recordName = (id: string) => `${id}/job.json`;
export const rejectedName = (id: string): string => `${id}/rejected.csv`;
export const errorsName = (id: string): string => `${id}/errors.jsonl`;

/** Storage lists names in ascending order, so the index counts time backwards. */
const indexName = ({ createdAt, id }: Job) => `index/${sortableTime(1e13 - Date.parse(createdAt))}-${id}`;

/** Creates the record unless it exists, and gives it as stored. */
export async function createJob(services: Services, job: Job): Promise<{ job: Job; created: boolean }> {
  const created = await writeDocument(services.results, recordName(job.id), job, { ifAbsent: true });
  const stored = created ? job : await requireJob(services, job.id);
  // Also for a repeat, in case the first try died between the two writes.
  await services.control.write(indexName(stored), Buffer.alloc(0));
  return { job: stored, created };
}

export async function readJob({ results }: Services, id: string): Promise<Job | undefined> {
  return /^[\w-]{1,64}$/.test(id) ? readDocument<Job>(results, recordName(id)) : undefined;
}

export async function requireJob(services: Services, id: string): Promise<Job> {
  const job = await readJob(services, id);
  if (!job) throw new SluiceError(`There is no job ${quoted(id)}. GET /api/jobs lists them.`, 'not-found');
  return job;
}

/** Changes the record atomically. `change` returns undefined to leave it alone. */
export function changeJob({ results }: Services, id: string, change: (job: Job) => Partial<Job> | undefined) {
  return updateDocument<Job>(results, recordName(id), (job) => {
    const changes = job && change(job);
    return changes && { ...job, ...changes };
  });
}

/** Changes the record only while this run is current, so that a straggler cannot reopen a finished job. */
export function updateRun(services: Services, ref: JobRef, changes: Partial<Job> | ((job: Job) => Partial<Job>)) {
  return changeJob(services, ref.id, (job) => {
    if (!isCurrent(job, ref)) return undefined;
    return typeof changes === 'function' ? changes(job) : changes;
  });
}

/** Newest first. `page` is the `nextPage` of an earlier call. */
export async function listJobs(
  services: Services,
  limit: number,
  page = '',
): Promise<{ jobs: Job[]; nextPage: string | null }> {
  const entries: string[] = [];
  for await (const { name } of services.control.list('index/')) {
    const entry = name.slice('index/'.length);
    if (entry >= page && entries.push(entry) > limit) break;
  }
  const jobs = await inParallel(entries.slice(0, limit), (entry) =>
    readJob(services, entry.slice(entry.indexOf('-') + 1)),
  );
  return { jobs: jobs.filter((job) => job !== undefined), nextPage: entries[limit] ?? null };
}
