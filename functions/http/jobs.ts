import { basename } from 'node:path';
import { z } from 'zod';
import { SluiceError } from '../../shared/errors';
import { cancelJob, resumeJob } from '../../shared/jobs/control';
import { isFinished } from '../../shared/jobs/job';
import { errorsName, listJobs, rejectedName, requireJob } from '../../shared/jobs/records';
import { CONTAINERS } from '../../shared/jobs/services';
import { MB } from '../../shared/limits';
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

function download(id: string, path: string, summary: string, blobOf: (id: string) => string, mediaType: string): void {
  const GET = operation({
    id,
    summary,
    answers: { 200: { [mediaType]: z.string() } },
    async handle({ services, params }) {
      const job = await requireJob(services, params.id!);
      if (!isFinished(job))
        throw new SluiceError(`The job is still ${job.state}. Ask again when it has ended.`, 'conflict');
      const blob = blobOf(job.id);
      const size = (await services.results.stat(blob))?.size ?? 0;
      if (size > MOST_DOWNLOAD_BYTES) {
        throw new SluiceError(
          `The file is too large to send here. Download ${CONTAINERS.results}/${blob} from storage.`,
          'conflict',
        );
      }
      return {
        headers: {
          'content-type': mediaType,
          'content-disposition': `attachment; filename="${basename(blob)}"`,
          'x-content-type-options': 'nosniff',
        },
        body: await services.results.readRange(blob, 0, size),
      };
    },
  });
  resource(id, path, { GET });
}

download('getRejected', 'jobs/{id}/rejected', 'Download the rejected lines', rejectedName, 'text/csv');
download('getErrors', 'jobs/{id}/errors', 'Download why lines were rejected', errorsName, 'application/x-ndjson');
