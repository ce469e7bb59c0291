import { z } from 'zod';
import { quoted, SluiceError } from '../../shared/base/errors';
import { flag, number, orText } from '../../shared/base/parse-input';
import { checkRequest, jobForRequest } from '../../shared/jobs/intake/from-request';
import { cancelJob, resumeJob } from '../../shared/jobs/lifecycle/cancel-resume';
import { latestJobOf, listJobs } from '../../shared/jobs/lifecycle/listing';
import { startJob } from '../../shared/jobs/lifecycle/start';
import { isFinished, JOB_STATES } from '../../shared/jobs/record/job';
import { jobIdOf, newJobId } from '../../shared/jobs/record/job-ids';
import { jobRequest } from '../../shared/jobs/record/job-request';
import { requireJob } from '../../shared/jobs/record/job-store';
import { jobAnswer } from './answers';
import { accepted, awaitJob, followQuery, started, startedAnswers, statusOf, waitFor, waitHeader } from './awaiting';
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
      state: orText(z.array(z.enum(JOB_STATES)).min(1), (text) =>
        text.replace('running', 'queued,checking,writing').split(','),
      )
        .optional()
        .describe('any of these; running stands for the first three'),
      source: z.string().min(1).max(2000).optional().describe("a job's source, such as ingest/shop/orders/may.csv"),
    }),
    answers: { 200: json(z.object({ jobs: z.array(jobAnswer), nextPage: z.string().nullable() })) },
    headers: { Prefer: "with source, wait=N waits up to N seconds for the job of the blob's latest upload to end" },
    async handle({ request, services, query }) {
      const { table, source } = query;
      if (table && !table.includes('.'))
        throw new SluiceError(`Give table as keyspace.table, not as ${quoted(table)}.`);
      if (source)
        await waitFor(
          request,
          () => latestJobOf(services, source),
          (job) => job !== undefined && isFinished(job),
        );
      return { jsonBody: await listJobs(services, query) };
    },
  }),
  POST: operation({
    id: 'startJob',
    summary: 'Start a load, copy, export, aggregate, delete or verify',
    query: followQuery,
    headers: { 'Idempotency-Key': 'a repeat with the same key gives the same job', ...waitHeader },
    body: jobRequest,
    answers: startedAnswers,
    async handle(call) {
      const { request, services, body } = call;
      const key = request.headers.get('idempotency-key');
      const id = key ? jobIdOf('job', key) : newJobId();
      const start = async () => {
        await checkRequest(services, body);
        return (await startJob(services, await jobForRequest(services, id, body))).id;
      };
      return started(
        call,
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
    headers: waitHeader,
    handle: async (call) => ({ jsonBody: await awaitJob(call, call.params.id!) }),
  }),
});

resource('jobOutcome', 'jobs/{id}/status', {
  GET: operation({
    id: 'getJobStatus',
    summary: 'For pollers: 202 until the job ends, and then 200 only if it succeeded',
    headers: waitHeader,
    answers: startedAnswers,
    handle: async (call) => statusOf(call.request, await awaitJob(call, call.params.id!)),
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
    query: followQuery.extend({
      force: flag.optional().describe('even if a newer job has written to the table since'),
    }),
    headers: waitHeader,
    answers: startedAnswers,
    handle: async (call) => started(call, await resumeJob(call.services, call.params.id!, call.query.force)),
  }),
});
