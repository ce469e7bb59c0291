import { SluiceError } from '../../base/errors';
import { CONTAINERS } from '../../storage/containers';
import { findTable, placeName } from '../../tables/place';
import { exportFormat, planScans } from '../plan/plan-tables';
import { type JobRecord, newJob } from '../record/job';
import type { JobRequest } from '../record/job-request';
import type { Services } from '../record/services';

const EXPORT_NAME = /^(?!.*(?:^|\/)\.{1,2}(?:\/|$))[^/\\\p{Cc}\p{Cs}]+(?:\/[^/\\\p{Cc}\p{Cs}]+)*$/u;

/** Throws if the job could not run as things stand. */
export async function checkRequest({ database }: Services, request: JobRequest): Promise<void> {
  const blobs = [request.from, 'to' in request ? request.to : undefined].flatMap((end) =>
    end && 'blob' in end ? end.blob : [],
  );
  if (!blobs.every((name) => EXPORT_NAME.test(name))) {
    throw new SluiceError(
      'A blob is named by its path within its container, such as books/2024.csv, with no . or .. in it, and no control characters or halves of surrogate pairs.',
    );
  }
  if (!('blob' in request.from)) await planScans(database, request, request.from);
  else if (request.options?.where) throw new SluiceError('where cannot be applied to a file. Leave it out.');
  else if (request.kind === 'verify') await findTable(database, request.to);
}

export async function jobForRequest(
  { sources }: Pick<Services, 'sources'>,
  id: string,
  request: JobRequest,
): Promise<JobRecord> {
  const { kind, from } = request;
  const subject = kind === 'copy' || kind === 'verify' ? request.to : request.from;
  const job = newJob({
    id,
    kind,
    ...subject,
    source: 'blob' in from ? `${CONTAINERS.sources}/${from.blob}` : placeName(from),
    request,
  });
  if ('blob' in from) {
    const file = await sources.stat(from.blob);
    if (!file)
      throw new SluiceError(
        `There is no blob ${job.source}. Upload it first, under a folder that starts with _.`,
        'not-found',
      );
    return { ...job, origin: { name: from.blob, etag: file.etag, size: file.size }, options: request.options };
  }
  if (kind !== 'export') return job;
  const { format, gzip } = exportFormat(request);
  return { ...job, output: request.to?.blob ?? `${id}.${format}${gzip ? '.gz' : ''}` };
}
