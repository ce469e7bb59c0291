import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpRequest, HttpResponseInit } from '@azure/functions';
import { z } from 'zod';
import { flag } from '../../shared/base/parse-input';
import { inspectJob } from '../../shared/jobs/lifecycle/listing';
import { isFinished, type JobRecord } from '../../shared/jobs/record/job';
import { jobAnswer } from './answers';
import { type Call, json, problem } from './route';

// How a caller waits for a job: on one request with `Prefer: wait`, or by following a status URL.

/** Azure cuts off a request after 230 seconds. */
const MOST_WAIT_SECONDS = 120;
const RETRY_AFTER_SECONDS = 10;

export const waitHeader = {
  Prefer: `wait=N waits up to N seconds, and at most ${MOST_WAIT_SECONDS}, for the job to end`,
};
export const followQuery = z.strictObject({
  follow: flag.optional().describe('answer as the status URL does, with that as Location'),
});
export const startedAnswers = { 200: json(jobAnswer), 202: json(jobAnswer) };

export function secondsToWait({ headers }: HttpRequest, otherwise = 0): number {
  return Math.min(
    MOST_WAIT_SECONDS,
    Number(/\bwait\s*=\s*"?([1-9]\d*)/i.exec(headers.get('prefer') ?? '')?.[1] ?? otherwise),
  );
}

/** Asks until `isDone`, or until the caller's wait is over. */
export async function waitFor<T>(
  request: HttpRequest,
  ask: () => Promise<T>,
  isDone: (answer: T) => boolean,
): Promise<T> {
  const deadline = Date.now() + 1000 * secondsToWait(request);
  for (let pause = 100; ; pause = Math.min(1000, pause * 1.3)) {
    const answer = await ask();
    if (isDone(answer) || Date.now() >= deadline) return answer;
    await sleep(Math.min(pause, deadline - Date.now()));
  }
}

export const awaitJob = ({ request, services }: Call<unknown, unknown>, id: string): Promise<JobRecord> =>
  waitFor(request, () => inspectJob(services, id), isFinished);

export const accepted = (job: JobRecord): HttpResponseInit => ({
  status: 202,
  headers: { location: `/api/jobs/${job.id}` },
  jsonBody: job,
});

/** The answer to a request that has started a job. */
export async function started(call: Call<{ follow?: boolean }, unknown>, begun: JobRecord): Promise<HttpResponseInit> {
  const waits = secondsToWait(call.request) > 0;
  const job = waits ? await awaitJob(call, begun.id) : begun;
  if (call.query.follow) return statusOf(call.request, job);
  return { ...accepted(job), status: waits && isFinished(job) ? 200 : 202 };
}

/** Azure's asynchronous pattern. A poller retries 429 and 5xx, so a job that has ended badly gets neither. */
export function statusOf(request: HttpRequest, job: JobRecord): HttpResponseInit {
  const { id, state, error, rows } = job;
  if (state === 'succeeded') return { status: 200, jsonBody: job };
  if (!isFinished(job)) {
    const asked = new URL(request.url);
    const location = new URL(`/api/jobs/${id}/status`, asked);
    // A poller need not repeat the caller's headers.
    if (asked.searchParams.has('code')) location.searchParams.set('code', asked.searchParams.get('code')!);
    return {
      status: 202,
      headers: { location: location.href, 'retry-after': String(RETRY_AFTER_SECONDS) },
      jsonBody: job,
    };
  }
  const partly = `The job ended as partial: ${rows.rejected} of ${rows.read} lines were rejected${job.verification?.differences.length ? ', and rows differ' : ''}. /api/jobs/${id}/errors lists them.`;
  const detail = error ?? (state === 'partial' ? partly : 'The job was cancelled.');
  return problem(state === 'cancelled' ? 409 : 422, detail, { error: { code: state, message: detail }, job });
}
