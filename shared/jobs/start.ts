import { quoted } from '../errors';
import { dropJobId, isIgnored, jobIdOf } from './drops';
import { type Drop, dropsIn } from './events';
import { failure, type Job, newJob, sortableTime, writesTable } from './job';
import { changeJob, createJob, logFor } from './records';
import { CONTAINERS, type Services } from './services';
import { joinQueue } from './table-queue';

/** Starts a job unless it has been started. Safe to repeat, and to stop half way. */
export async function startJob(services: Services, wanted: Job): Promise<Job> {
  const { job, created } = await createJob(services, wanted);
  if (job.state === 'queued' && (created || !(await services.runner.isRunning(job)))) await launch(services, job);
  return job;
}

export async function launch(services: Services, job: Job): Promise<void> {
  if (writesTable(job)) await joinQueue(services, job);
  await services.runner.start(job);
}

export async function startDrop(services: Services, drop: Drop): Promise<void> {
  const job = await jobForDrop(services, drop);
  if (job) await startJob(services, job);
}

export async function startFromMessage(services: Services, message: unknown): Promise<void> {
  const drops = dropsIn(message);
  if (!drops) return failUnreadable(services, message);
  for (const drop of drops) await startDrop(services, drop);
}

/** A message that the host gave up on must still leave a trace where people look. */
export async function failPoisoned(services: Services, message: unknown): Promise<void> {
  const drops = dropsIn(message);
  if (!drops) return failUnreadable(services, message);
  for (const drop of drops) {
    const wanted = await jobForDrop(services, drop);
    if (!wanted) continue;
    const { job } = await createJob(services, wanted);
    logFor(services, job, { event: 'poison' });
    if (await services.runner.isRunning(job)) continue;
    const error =
      'The job could not be started: every try to handle its event failed, and the event went to the poison queue. ' +
      "The function app's log has the cause. Resume the job, or drop the file again.";
    await changeJob(services, job.id, ({ state }) =>
      state === 'queued' ? { ...failure(error), resumable: true } : undefined,
    );
  }
}

async function failUnreadable(services: Services, message: unknown): Promise<void> {
  const text = typeof message === 'string' ? message : (JSON.stringify(message) ?? '');
  const error =
    `A poison queue message is not a BlobCreated event, so no file was loaded for it: ${quoted(text)}. ` +
    'Check what writes to the queue, and that Event Grid sends only storage events.';
  const { job } = await createJob(
    services,
    newJob({
      id: jobIdOf('message', text),
      keyspace: '',
      table: '',
      source: 'queue message',
      ...failure(error),
    }),
  );
  logFor(services, job, { event: 'poison' });
}

async function jobForDrop({ sources }: Services, { name, etag, eventTime }: Drop): Promise<Job | undefined> {
  if (isIgnored(name)) return undefined;
  const blob = await sources.stat(name);
  const version = etag ?? blob?.etag;
  if (!version || blob?.metadata.hdi_isfolder) return undefined;

  const current = blob?.etag === version ? blob : undefined;
  const droppedAt = current?.modifiedAt ?? eventTime ?? Date.now();
  const source = `${CONTAINERS.sources}/${name}`;
  const [keyspace = '', table = ''] = name.split('/').slice(0, -1);
  const misplaced = `${source} is not in a table's folder. Drop it at ${CONTAINERS.sources}/<keyspace>/<table>/<file>.`;
  return newJob({
    id: dropJobId(name, version),
    keyspace,
    table,
    source,
    origin: { name, etag: version, size: current?.size ?? 0, droppedAt },
    // Storage keeps times to the second; the event and its arrival tell apart two drops within one.
    order: [droppedAt, eventTime ?? Date.now(), Date.now()].map(sortableTime).join('-'),
    ...(!keyspace || !table ? failure(misplaced) : {}),
  });
}
