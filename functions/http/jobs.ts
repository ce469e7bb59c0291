import { basename } from 'node:path';
import { z } from 'zod';
import { SluiceError } from '../../shared/errors';
import { cancelJob, resumeJob } from '../../shared/jobs/control';
import { jobIdOf } from '../../shared/jobs/drops';
import { isFinished, type Job } from '../../shared/jobs/job';
import { errorsName, listJobs, rejectedName, requireJob } from '../../shared/jobs/records';
import { checkRequest, jobForRequest } from '../../shared/jobs/request-jobs';
import { newJobId, once } from '../../shared/jobs/requests';
import { CONTAINERS } from '../../shared/jobs/services';
import { startJob } from '../../shared/jobs/start';
import { MB } from '../../shared/limits';
import { jobRequest } from '../../shared/scans/requests';
import { flag, number } from '../../shared/shapes';
import { accepted, jobAnswer } from './answers';
import { json, operation, resource } from './route';

/** A response is held in memory whole. */
const MOST_DOWNLOAD_BYTES = 100 * MB;

resource('jobs', 'jobs', {
  GET: operation({
    id: 'listJobs',
    summary: 'List jobs, newest first',
    query: z.strictObject({ limit: number(z.int().min(1).max(1000)).default(100), page: z.string().optional() }),
    answers: { 200: json(z.object({ jobs: z.array(jobAnswer), nextPage: z.string().nullable() })) },
    handle: async ({ services, query }) => ({ jsonBody: await listJobs(services, query.limit, query.page) }),
  }),
  POST: operation({
    id: 'startJob',
    summary: 'Start a copy, export, aggregate, delete or verify',
    headers: { 'Idempotency-Key': 'a repeat with the same key gives the same job' },
    body: jobRequest,
    answers: { 202: json(jobAnswer) },
    async handle({ request, services, body }) {
      const key = request.headers.get('idempotency-key');
      const id = key ? jobIdOf('job', key) : newJobId();
      const start = async () => {
        await checkRequest(services, body);
        return (await startJob(services, await jobForRequest(services, id, body))).id;
      };
      return accepted(
        await requireJob(
          services,
          await (key ? once(services.control, id, [JSON.stringify(body)], start, () => true) : start()),
        ),
      );
    },
  }),
});

resource('jobStatus', 'jobs/{id}', {
  GET: operation({
    id: 'getJob',
    summary: 'Get a job',
    answers: { 200: json(jobAnswer) },
    handle: async ({ services, params }) => ({ jsonBody: await requireJob(services, params.id!) }),
  }),
});

resource('cancelJob', 'jobs/{id}/cancel', {
  POST: operation({
    id: 'cancelJob',
    summary: 'Ask a job to stop',
    answers: { 202: json(jobAnswer) },
    handle: async ({ services, params }) => accepted(await cancelJob(services, params.id!)),
  }),
});

resource('resumeJob', 'jobs/{id}/resume', {
  POST: operation({
    id: 'resumeJob',
    summary: 'Carry on with a job that failed or was cancelled',
    query: z.strictObject({ force: flag.optional().describe('even if a newer job has written to the table since') }),
    answers: { 202: json(jobAnswer) },
    handle: async ({ services, params, query }) => accepted(await resumeJob(services, params.id!, query.force)),
  }),
});

function download(
  id: string,
  path: string,
  summary: string,
  blobOf: (job: Job) => ['results' | 'exports', string | undefined],
  mediaType: string,
): void {
  const GET = operation({
    id,
    summary,
    answers: { 200: { [mediaType]: z.string() } },
    async handle({ services, params }) {
      const job = await requireJob(services, params.id!);
      if (!isFinished(job))
        throw new SluiceError(`The job is still ${job.state}. Ask again when it has ended.`, 'conflict');
      const [store, blob] = blobOf(job);
      if (!blob) throw new SluiceError('Only an export that has succeeded has a file.', 'not-found');
      const size = (await services[store].stat(blob))?.size ?? 0;
      if (size > MOST_DOWNLOAD_BYTES) {
        throw new SluiceError(
          `The file is too large to send here. Download ${CONTAINERS[store]}/${blob} from storage.`,
          'conflict',
        );
      }
      return {
        headers: {
          'content-type': mediaType,
          'content-disposition': `attachment; filename="${basename(blob).replace(/[^\w.-]/g, '_')}"`,
          'x-content-type-options': 'nosniff',
        },
        body: await services[store].readRange(blob, 0, size),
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
