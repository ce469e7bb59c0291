import { basename } from 'node:path';
import { SluiceError } from '../../shared/errors';
import { cancelJob, resumeJob } from '../../shared/jobs/control';
import { isFinished } from '../../shared/jobs/job';
import { errorsName, listJobs, rejectedName, requireJob } from '../../shared/jobs/records';
import { CONTAINERS } from '../../shared/jobs/services';
import { MB } from '../../shared/limits';
import { route } from './route';

/** A response is held in memory whole. */
const MOST_DOWNLOAD_BYTES = 100 * MB;

route('listJobs', 'GET', 'jobs', async ({ query }, services) => {
  const limit = query.get('limit') ?? '100';
  if (!/^([1-9]\d{0,2}|1000)$/.test(limit)) throw new SluiceError('limit must be a whole number from 1 to 1000.');
  return { jsonBody: await listJobs(services, Number(limit), query.get('page') ?? undefined) };
});

route('getJob', 'GET', 'jobs/{id}', async ({ params }, services) => ({
  jsonBody: await requireJob(services, params.id!),
}));

route('cancelJob', 'POST', 'jobs/{id}/cancel', async ({ params }, services) => ({
  status: 202,
  jsonBody: await cancelJob(services, params.id!),
}));

route('resumeJob', 'POST', 'jobs/{id}/resume', async ({ params, query }, services) => ({
  status: 202,
  jsonBody: await resumeJob(services, params.id!, query.get('force') === 'true'),
}));

function download(name: string, path: string, blobOf: (id: string) => string, contentType: string): void {
  route(name, 'GET', path, async ({ params }, services) => {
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
        'content-type': contentType,
        'content-disposition': `attachment; filename="${basename(blob)}"`,
        'x-content-type-options': 'nosniff',
      },
      body: await services.results.readRange(blob, 0, size),
    };
  });
}

download('getRejected', 'jobs/{id}/rejected', rejectedName, 'text/csv');
download('getErrors', 'jobs/{id}/errors', errorsName, 'application/x-ndjson');
