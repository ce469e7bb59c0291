import { quoted } from '../../base/errors';
import { CONTAINERS } from '../../storage/containers';
import type { Properties } from '../../storage/store';
import { type Drop, dropsIn } from '../drops/blob-events';
import { isBlockBlob } from '../drops/drop-options';
import { writeReceipt } from '../drops/receipts';
import { startJob } from '../lifecycle/start';
import { failure, type JobRecord, newJob, sortableTime } from '../record/job';
import { dropJobId, isIgnored, jobIdOf } from '../record/job-ids';
import { changeJob, createJob, recordFailure } from '../record/job-store';
import type { Services } from '../record/services';

export async function startDrop(services: Services, drop: Drop): Promise<void> {
  const blob = await statOf(services, drop);
  const job = jobForDrop(drop, blob);
  if (!job) return;
  await startJob(services, job);
  if (blob && (blob.etag === job.origin!.etag || !isBlockBlob(blob))) await writeReceipt(services, blob);
}

export async function startFromMessage(services: Services, message: unknown): Promise<void> {
  const drops = dropsIn(message);
  for (const drop of drops ?? []) await startDrop(services, drop);
  if (drops) return;
  services.log?.({ event: 'poison' });
  await failUnreadable(services, message);
}

/** A message that the host gave up on must still leave a trace where people look. */
export async function failPoisoned(services: Services, message: unknown): Promise<void> {
  const drops = dropsIn(message);
  if (!drops) return failUnreadable(services, message);
  for (const drop of drops) {
    const wanted = jobForDrop(drop, await statOf(services, drop));
    if (!wanted) continue;
    const { job } = await createJob(services, wanted);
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
  await recordFailure(services, jobIdOf('message', text), error, { source: 'queue message' });
}

const statOf = ({ sources }: Services, { name }: Drop) => (isIgnored(name) ? undefined : sources.stat(name));

function jobForDrop({ name, etag, eventTime }: Drop, blob: Properties | undefined): JobRecord | undefined {
  const version = etag ?? blob?.etag;
  if (isIgnored(name) || !version || blob?.metadata.hdi_isfolder) return undefined;

  const current = blob?.etag === version ? blob : undefined;
  const droppedAt = current?.modifiedAt ?? eventTime ?? Date.now();
  const source = `${CONTAINERS.sources}/${name}`;
  const [keyspace = '', table = ''] = name.split('/').slice(0, -1);
  const misplaced = `${source} is not in a table's folder. Drop it at ${CONTAINERS.sources}/<keyspace>/<table>/<file>.`;
  const neverWhole =
    `${source} is ${blob?.blobType === 'PageBlob' ? 'a page' : 'an append'} blob, and nothing says when one is complete, ` +
    'so it was not loaded. Write it under a name that starts with _, and upload it here as a block blob when it is done.';
  return newJob({
    id: dropJobId(name, version),
    keyspace,
    table,
    source,
    origin: { name, etag: version, size: current?.size ?? 0, droppedAt },
    // Storage keeps times to the second; the event and its arrival tell apart two drops within one.
    order: [droppedAt, eventTime ?? Date.now(), Date.now()].map(sortableTime).join('-'),
    ...(blob && !isBlockBlob(blob) ? failure(neverWhole) : {}),
    ...(!keyspace || !table ? failure(misplaced) : {}),
  });
}
