import { post } from '../../base/webhook';
import type { JobRef } from '../../pipeline/stage/blobs';
import { inParallel, listItems, writeDocument } from '../../storage/documents';
import { decodeDocument, unlessLaterFormat } from '../../storage/versions';
import { isFinished, type JobRecord } from './job';
import type { Services } from './services';

// An event is stored before its job's record ends, and removed once the receiver has taken it. So no crash loses one.

const OUTBOX = 'events/';
/** Before each further try. The last repeats for as long as the job is kept. */
const BACK_OFF_SECONDS = [5, 30, 120, 600, 1800, 3600];
/** What is left after this long waits for the next tick. */
const PATIENCE_MS = 30_000;

interface Entry {
  job: JobRef;
  event: { id: string };
  tries: number;
  dueAt: number;
}

type Reader = (id: string) => Promise<JobRecord | undefined>;

const entryName = ({ id, run }: JobRef) => `${OUTBOX}${id}-${run}.json`;
const isAnnounced = ({ webhook }: Services, job: JobRecord) => webhook && isFinished(job) && !job.origin?.awaited;

/** Names and counts only: a job's error, warnings and result can quote its rows. */
function eventOf(job: JobRecord) {
  const { id, run, kind, state, connection, keyspace, table, source, rows, requestUnits, throttled } = job;
  const { changes, resumable, tags, schedule, output, createdAt, finishedAt } = job;
  const verification = job.verification && { ...job.verification, differences: undefined };
  const what = { id, kind, state, connection, keyspace, table, source, tags, schedule, output };
  return {
    specversion: '1.0',
    id: `${id}-${run}`,
    source: '/sluice/jobs',
    type: `sluice.job.${state}`,
    subject: id,
    time: finishedAt,
    datacontenttype: 'application/json',
    data: { ...what, rows, requestUnits, throttled, changes, verification, resumable, createdAt, finishedAt },
  };
}

/** Stores the event for a job that is about to be recorded as ended. */
export async function queueEvent(services: Services, job: JobRecord): Promise<void> {
  if (!isAnnounced(services, job)) return;
  const entry: Entry = { job: { id: job.id, run: job.run }, event: eventOf(job), tries: 0, dueAt: 0 };
  await writeDocument(services.control, entryName(job), entry);
}

/** Makes the first tries, which nothing waits for. The timer makes up for any failure, and for the end of this process. */
export function sendEvent(services: Services, job: JobRecord): void {
  if (!isAnnounced(services, job)) return;
  const attempt = () => deliver(services, entryName(job), () => Promise.resolve(job)).catch(() => undefined);
  void attempt().then(() => setTimeout(() => void attempt(), 1000 * (BACK_OFF_SECONDS[0]! + 1)).unref());
}

export async function sendDueEvents(services: Services, readJob: Reader): Promise<void> {
  if (!services.webhook) return;
  const deadline = Date.now() + PATIENCE_MS;
  const entries = await listItems(services.control, OUTBOX);
  // Longest untried first, so that a slow receiver starves none.
  await inParallel(
    entries.sort((a, b) => a.modifiedAt - b.modifiedAt),
    async ({ name }) => {
      if (Date.now() < deadline) await deliver(services, name, readJob).catch(unlessLaterFormat);
    },
  );
}

async function deliver({ control, webhook, log }: Services, name: string, readJob: Reader): Promise<void> {
  const found = await control.read(name);
  const entry = found && decodeDocument<Entry>(name, found.bytes);
  if (!entry || entry.dueAt > Date.now()) return;
  const job = await readJob(entry.job.id);
  if (!job) return entry.tries > 0 ? control.remove(name) : undefined;
  if (job.run === entry.job.run && !isFinished(job)) return;

  const dueAt = Date.now() + 1000 * (BACK_OFF_SECONDS[entry.tries] ?? BACK_OFF_SECONDS.at(-1)!);
  if (!(await writeDocument(control, name, { ...entry, tries: entry.tries + 1, dueAt }, { ifMatch: found.etag })))
    return;
  const answer = await post(webhook!, entry.event);
  if (answer === undefined) await control.remove(name);
  else log?.({ event: 'undelivered', jobId: job.id, answer });
}
