import { basename } from 'node:path';
import { z } from 'zod';
import { SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { summariseCheck, summariseErrors } from '../../shared/jobs/record/error-summary';
import { isFinished, type JobRecord } from '../../shared/jobs/record/job';
import { errorsName, rejectedName, requireJob } from '../../shared/jobs/record/job-store';
import type { Services } from '../../shared/jobs/record/services';
import { CONTAINERS } from '../../shared/storage/containers';
import { type Content, contentOf } from '../../shared/storage/content';
import { problemGroups } from './answers';
import type { Outflow } from './outflow';
import { json, operation, resource } from './route';

const PIECE_BYTES = MB;
/** A download must end within the time that Azure gives a request. */
const MOST_DOWNLOAD_BYTES = 100 * MB;

async function finishedJob(services: Services, id: string): Promise<JobRecord> {
  const job = await requireJob(services, id);
  if (isFinished(job)) return job;
  throw new SluiceError(`The job is still ${job.state}. Ask again when it has ended.`, 'conflict');
}

resource('errorSummary', 'jobs/{id}/errors/summary', {
  GET: operation({
    id: 'summariseErrors',
    summary: "Group a job's errors by column and reason",
    answers: { 200: json(z.object({ groups: problemGroups, counted: z.int(), complete: z.boolean() })) },
    async handle({ services, params }) {
      const early =
        (await requireJob(services, params.id!)).state === 'writing' && (await summariseCheck(services, params.id!));
      return { jsonBody: early || (await summariseErrors(services, (await finishedJob(services, params.id!)).id)) };
    },
  }),
});

async function* piecesOf(file: Content, outflow: Outflow): AsyncIterable<Buffer> {
  for (let offset = 0; offset < file.size && (await outflow.readyForMore()); offset += PIECE_BYTES)
    yield await file.read(offset, Math.min(PIECE_BYTES, file.size - offset));
}

function download(
  id: string,
  path: string,
  summary: string,
  blobOf: (job: JobRecord) => ['results' | 'exports', string | undefined],
  mediaType: string,
): void {
  const GET = operation({
    id,
    summary,
    answers: { 200: { [mediaType]: z.string() } },
    async handle({ services, params, outflow }) {
      const job = await finishedJob(services, params.id!);
      const [store, blob] = blobOf(job);
      if (!blob) throw new SluiceError('Only an export that has succeeded has a file.', 'not-found');
      const { size = 0, etag } = (await services[store].stat(blob)) ?? {};
      if (size > MOST_DOWNLOAD_BYTES) {
        throw new SluiceError(
          `The file is too large to send here. Download ${CONTAINERS[store]}/${blob} from storage.`,
          'conflict',
        );
      }
      return {
        headers: {
          'content-type': mediaType,
          'content-length': String(size),
          'content-disposition': `attachment; filename="${basename(blob).replace(/[^\w.-]/g, '_')}"`,
          'x-content-type-options': 'nosniff',
        },
        body: piecesOf(contentOf(services[store], { name: blob, size, etag }), outflow),
      };
    },
  });
  resource(id, path, { GET });
}

download(
  'getRejected',
  'jobs/{id}/rejected',
  'Download the rejected lines',
  ({ id }) => ['results', rejectedName(id)],
  'text/csv',
);
download(
  'getErrors',
  'jobs/{id}/errors',
  'Download why lines were rejected',
  ({ id }) => ['results', errorsName(id)],
  'application/x-ndjson',
);
download(
  'getExport',
  'jobs/{id}/export',
  "Download an export's file",
  ({ state, output }) => ['exports', state === 'succeeded' ? output : undefined],
  'application/octet-stream',
);
