import { z } from 'zod';
import { flag, number, orText } from '../../shared/base/parse-input';
import { checkRequest, jobForRequest } from '../../shared/jobs/intake/from-request';
import { cancelJob, resumeJob } from '../../shared/jobs/lifecycle/cancel-resume';
import { inspectJob, listJobs } from '../../shared/jobs/lifecycle/listing';
import { startJob } from '../../shared/jobs/lifecycle/start';
import { JOB_STATES } from '../../shared/jobs/record/job';
import { jobIdOf, newJobId } from '../../shared/jobs/record/job-ids';
import { jobRequest } from '../../shared/jobs/record/job-request';
import { requireJob } from '../../shared/jobs/record/job-store';
import { accepted, jobAnswer } from './answers';
import { once, requestHash } from './idempotency';
import { json, operation, resource } from './route';

resource('jobs', 'jobs', {
  GET: operation({
    id: 'listJobs',
    summary: 'List jobs, newest first',
    query: z.strictObject({
      limit: number(z.int().min(1).max(1000)).default(100),
      page: z.string().optional(),
      table: z.string().min(1).optional().describe('as keyspace.table'),
      state: orText(z.array(z.enum(JOB_STATES)).min(1), (text) => text.split(','))
        .optional()
        .describe('any of these'),
    }),
    answers: { 200: json(z.object({ jobs: z.array(jobAnswer), nextPage: z.string().nullable() })) },
    handle: async ({ services, query }) => ({ jsonBody: await listJobs(services, query) }),
  }),
  POST: operation({
    id: 'startJob',
    summary: 'Start a load, copy, export, aggregate, delete or verify',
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
          await (key ? once(services.control, id, requestHash(body).digest('hex'), start, () => true) : start()),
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
    handle: async ({ services, params }) => ({ jsonBody: await inspectJob(services, params.id!) }),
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
