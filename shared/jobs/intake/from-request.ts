import { SluiceError } from '../../base/errors';
import { checkOptions } from '../../pipeline/convert/mapping';
import { exportFormat } from '../../pipeline/export/export-format';
import { folderOf, isIgnored } from '../../pipeline/read/archive/paths';
import { CONTAINERS } from '../../storage/containers';
import type { ReadOnlyStore } from '../../storage/store';
import { findTable, placeName } from '../../tables/place';
import { noFilesUnder } from '../drops/folders';
import { planScans } from '../plan/plan-tables';
import { type JobRecord, newJob, type Origin } from '../record/job';
import type { JobRequest, RequestOf } from '../record/job-request';
import type { Services } from '../record/services';

const BLOB_NAME = /^(?!.*(?:^|\/)\.{1,2}(?:\/|$))[^/\\\p{Cc}\p{Cs}]+(?:\/[^/\\\p{Cc}\p{Cs}]+)*$/u;

/** Throws if the job could not run as things stand. */
export async function checkRequest({ database }: Services, request: JobRequest): Promise<void> {
  const paths = [request.from, 'to' in request ? request.to : undefined].flatMap((end) =>
    end && 'blob' in end ? end.blob : end && 'prefix' in end ? end.prefix.replace(/\/$/, '') : [],
  );
  if (!paths.every((name) => BLOB_NAME.test(name))) {
    throw new SluiceError(
      'A blob is named by its path within its container, such as books/2024.csv, with no . or .. in it, and no control characters or halves of surrogate pairs.',
    );
  }
  if (request.kind === 'load') checkOptions((await findTable(database, request.to)).table, request.options ?? {});
  else if ('table' in request.from) await planScans(database, request, request.from);
  else if (request.options?.where) throw new SluiceError('where cannot be applied to a file. Leave it out.');
  else if (request.kind === 'verify') await findTable(database, request.to);
}

export async function jobForRequest(
  { sources }: Pick<Services, 'sources'>,
  id: string,
  request: JobRequest,
): Promise<JobRecord> {
  const { kind, from } = request;
  if ((kind === 'load' || kind === 'verify') && !('table' in from)) {
    const origin = await ('blob' in from ? originOfBlob(sources, from.blob) : originOfPrefix(sources, from.prefix));
    return jobForFiles(id, request, origin, `${CONTAINERS.sources}/${origin.name}`);
  }
  if (kind === 'load' || !('table' in from)) throw new TypeError('A load reads files.');
  const subject = kind === 'copy' || kind === 'verify' ? request.to : request.from;
  const job = newJob({ id, kind, ...subject, source: placeName(from), request });
  if (kind !== 'export') return job;
  const { format, gzip } = exportFormat(request.to?.blob ?? '', request.options ?? {});
  return { ...job, output: request.to?.blob ?? `${id}.${format}${gzip ? '.gz' : ''}` };
}

export function jobForFiles(id: string, request: RequestOf<'load' | 'verify'>, origin: Origin, source: string) {
  const { kind, to, options } = request;
  return newJob({ id, kind, ...to, source, origin, options, request: kind === 'verify' ? request : undefined });
}

async function originOfBlob(sources: ReadOnlyStore, name: string): Promise<Origin> {
  const file = await sources.stat(name);
  if (file && !file.metadata.hdi_isfolder) return { name, etag: file.etag, size: file.size };
  throw new SluiceError(
    `There is no blob ${CONTAINERS.sources}/${name}. Upload it first, under a folder that starts with _. For a folder, give prefix.`,
    'not-found',
  );
}

/** `orders` means the folder if there is one, and so not `orders-old` too. */
async function originOfPrefix(sources: ReadOnlyStore, prefix: string): Promise<Origin> {
  for (const folder of new Set([prefix.replace(/\/?$/, '/'), prefix]))
    for await (const { name } of sources.list(folder, { expected: 100 }))
      if (!isIgnored(name.slice(folderOf(folder).length))) return { name: folder, etag: '', size: 0, folder };
  throw noFilesUnder(prefix);
}
