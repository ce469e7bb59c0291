import { isPassing, quoted, SluiceError, stackToLog } from '../../base/errors';
import type { Spending } from '../../pacing/request-units';
import type { JobRef } from '../../pipeline/stage/blobs';
import { readDocument, updateDocument, writeDocument } from '../../storage/documents';
import { failure, isCurrent, isFinished, type JobChanges, type JobRecord, newJob, sortableTime } from './job';
import { queueEvent, sendEvent } from './outbox';
import type { LogLine, Services } from './services';

const recordName = (id: string) => `${id}/job.json`;
export const rejectedName = (id: string): string => `${id}/rejected.csv`;
export const errorsName = (id: string): string => `${id}/errors.jsonl`;

export const INDEX = 'index/';
/** Storage lists names in ascending order, so the index counts time backwards. */
export const indexPosition = (time: number): string => INDEX + sortableTime(1e13 - time);
const indexName = ({ createdAt, id }: JobRecord) => `${indexPosition(Date.parse(createdAt))}-${id}`;
export const idInIndex = (entry: string): string => entry.slice(entry.indexOf('-') + 1);

/** Creates the record unless it exists, and gives it as stored. */
export async function createJob(services: Services, job: JobRecord): Promise<{ job: JobRecord; created: boolean }> {
  if (services.webhook && isFinished(job) && !(await readJob(services, job.id))) await queueEvent(services, job);
  const created = await writeDocument(services.results, recordName(job.id), job, { ifAbsent: true });
  if (created) logEvent(services, job, job.state);
  const stored = created ? job : await requireJob(services, job.id);
  // Also for a repeat, in case the first try died between the two writes.
  await Promise.all([
    services.control.write(indexName(stored), Buffer.alloc(0)),
    isFinished(stored) || markOpen(services, stored),
  ]);
  return { job: stored, created };
}

/** Leaves a trace, where people look, of a job that could not even be made. */
export async function recordFailure(services: Services, id: string, error: string, details: Partial<JobRecord>) {
  return (await createJob(services, newJob({ id, keyspace: '', table: '', source: '', ...details, ...failure(error) })))
    .job;
}

/** Runs that may not have ended. The sweep looks at these alone, and removes those that have. */
export const OPEN_RUNS = 'open/';

export async function markOpen({ control }: Services, { id, run }: JobRef): Promise<void> {
  await control.write(`${OPEN_RUNS}${id}/${run}`, Buffer.alloc(0));
}

export async function readJob({ results }: Services, id: string): Promise<JobRecord | undefined> {
  return /^[\w-]{1,64}$/.test(id) ? readDocument<JobRecord>(results, recordName(id)) : undefined;
}

export async function requireJob(services: Services, id: string): Promise<JobRecord> {
  const job = await readJob(services, id);
  if (!job) throw new SluiceError(`There is no job ${quoted(id)}. GET /api/jobs lists them.`, 'not-found');
  return job;
}

/** Changes the record atomically. `change` returns undefined to leave it alone. */
export async function changeJob(services: Services, id: string, change: (job: JobRecord) => JobChanges | undefined) {
  let before: JobRecord | undefined;
  const after = await updateDocument<JobRecord>(services.results, recordName(id), async (job) => {
    before = job;
    const changes = job && change(job);
    const changed = changes && { ...job, ...changes };
    if (changed && !isFinished(job)) await queueEvent(services, changed);
    return changed;
  });
  if (after && after.state !== before!.state) logEvent(services, after, after.state);
  else if (after?.waiting && !before!.waiting) logEvent(services, after, 'waiting');
  return after;
}

function logEvent(services: Services, job: JobRecord, event: LogLine['event']): void {
  logFor(services, job, { event, rows: job.rows, requestUnits: job.requestUnits, throttled: job.throttled });
  sendEvent(services, job);
}

function logFor({ log }: Services, { id, kind, keyspace, table }: JobRecord, line: LogLine): void {
  log?.({ ...line, jobId: id, kind, table: `${keyspace}.${table}` });
}

export function logError({ log }: Services, { id }: Pick<JobRef, 'id'>, error: unknown): void {
  const stack = stackToLog(error);
  if (stack) log?.({ event: 'error', jobId: id, stack });
}

/** For work that a lasting fault must not hold up. An outage is thrown, so that the work is tried again. */
export function logUnlessPassing(services: Services, id: string, error: unknown): void {
  if (isPassing(error)) throw error;
  logError(services, { id }, error);
}

/** Adds a warning to the job, unless it has it. */
export async function warnOnce(services: Services, ref: JobRef, warning: string): Promise<void> {
  await updateRun(services, ref, ({ warnings }) =>
    warnings.includes(warning) ? {} : { warnings: [...warnings, warning] },
  );
}

/** Changes the record only while this run is current, so that a late task cannot reopen a finished job. */
export function updateRun(services: Services, ref: JobRef, changes: JobChanges | ((job: JobRecord) => JobChanges)) {
  return changeJob(services, ref.id, (job) => {
    if (!isCurrent(job, ref)) return undefined;
    return typeof changes === 'function' ? changes(job) : changes;
  });
}

export function logSpending(services: Services, job: JobRecord, { requestUnits, throttled }: Spending, rows = 0): void {
  if (rows + requestUnits + throttled > 0) logFor(services, job, { event: 'usage', rows, requestUnits, throttled });
}
