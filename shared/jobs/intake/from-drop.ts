import { quoted } from '../../base/errors';
import { folderOf, foldersDownTo, isHidden, isIgnored } from '../../pipeline/read/archive/paths';
import { CONTAINERS } from '../../storage/containers';
import type { Properties } from '../../storage/store';
import { type Drop, dropsIn } from '../drops/blob-events';
import { isBlockBlob, markerOf, sortMetadata } from '../drops/drop-options';
import { writeReceipt } from '../drops/receipts';
import { reviewWaiting, showWaiting } from '../drops/waiting-folders';
import { startJob } from '../lifecycle/start';
import { failure, type JobRecord, needsRun, newJob, sortableTime } from '../record/job';
import { dropJobId, jobIdOf } from '../record/job-ids';
import { changeJob, createJob, recordFailure } from '../record/job-store';
import type { Services } from '../record/services';

export async function startDrop(services: Services, drop: Drop): Promise<void> {
  const { blob, marker, job } = await lookAt(services, drop);
  if (job) await startJob(services, job);
  if (job?.origin?.folder !== undefined) await reviewWaiting(services, drop.name);
  else if (job && blob && (blob.etag === job.origin!.etag || !isBlockBlob(blob))) await writeReceipt(services, blob);
  else if (!job && marker && blob?.size) await showWaiting(services, blob, marker);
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
    const { job: wanted } = await lookAt(services, drop);
    if (!wanted) continue;
    const { job } = await createJob(services, wanted);
    if (!needsRun(job) || (await services.runner.isRunning(job))) continue;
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

/** The dropped blob, the marker that its folder waits for, and its job if it gets one. */
async function lookAt(
  { sources }: Services,
  drop: Drop,
): Promise<{ blob?: Properties; marker?: string; job?: JobRecord }> {
  const { name } = drop;
  const folder = folderOf(name);
  if (isHidden(folder)) return {};
  const inTable = foldersDownTo(folder).length > 2;
  const [blob, marker] = await Promise.all([sources.stat(name), inTable ? markerOf(sources, folder) : undefined]);
  const isMarker = marker !== undefined && name === folder + marker;
  if (isIgnored(name) && !isMarker) return {};
  if (marker && !isMarker) return { blob, marker };
  const job = jobForDrop(drop, blob);
  if (!job || !isMarker) return { blob, job };
  return { blob, job: { ...job, source: `${CONTAINERS.sources}/${folder}`, origin: { ...job.origin!, folder } } };
}

function jobForDrop({ name, etag, eventTime }: Drop, blob: Properties | undefined): JobRecord | undefined {
  const version = etag ?? blob?.etag;
  if (!version || blob?.metadata.hdi_isfolder) return undefined;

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
    tags: current && sortMetadata(current).tags,
    origin: { name, etag: version, size: current?.size ?? 0, droppedAt },
    // Storage keeps times to the second; the event and its arrival tell apart two drops within one.
    order: [droppedAt, eventTime ?? Date.now(), Date.now()].map(sortableTime).join('-'),
    ...(blob && !isBlockBlob(blob) ? failure(neverWhole) : {}),
    ...(!keyspace || !table ? failure(misplaced) : {}),
  });
}
