import { SluiceError } from '../base/errors';
import { jobForRequest } from '../jobs/intake/from-request';
import { runUnderWay } from '../jobs/lifecycle/revive';
import { startJob } from '../jobs/lifecycle/start';
import type { JobRecord } from '../jobs/record/job';
import { newJobId } from '../jobs/record/job-ids';
import { readJob, recordFailure } from '../jobs/record/job-store';
import type { Services } from '../jobs/record/services';
import { nextDue } from './cron';
import { allSchedules, changeSchedule, requireSchedule, type Schedule } from './schedules';

const RUNS_KEPT = 10;
const TICK_MS = 60_000;
/** By this instance's clock, a tick can come a little before its minute. */
const EARLY_TICK_MS = 5000;

/** Starts what has come due. Any number of instances may call this at once. Gives the schedules' failures. */
export async function runDueSchedules(services: Services, now: number): Promise<unknown[]> {
  const outcomes = await Promise.allSettled(
    (await allSchedules(services)).map((schedule) => runIfDue(services, schedule, now)),
  );
  return outcomes.flatMap((outcome): unknown[] => (outcome.status === 'rejected' ? [outcome.reason] : []));
}

/** The next due time that the timer, which ticks on the minute, would be late for; undefined if a tick comes first. */
export async function nextAlarm(services: Services, now: number): Promise<number | undefined> {
  const running = (await allSchedules(services)).filter(({ paused }) => !paused);
  const due = Math.min(
    ...running.map((schedule) => nextDue(schedule, Math.max(now, schedule.handledUntil)) ?? Infinity),
  );
  const leftToTick = due % TICK_MS === 0 && due - now > EARLY_TICK_MS;
  return due - now < TICK_MS && !leftToTick ? due : undefined;
}

async function runIfDue(services: Services, schedule: Schedule, now: number): Promise<void> {
  // An instance may have died between claiming a run and starting it.
  if (schedule.runs[0]?.starting) await startClaimed(services, schedule);
  const due = schedule.paused ? undefined : nextDue(schedule, schedule.handledUntil);
  if (due === undefined || due > now) return;

  // Moving on to now makes one run of all the times that were missed.
  const dueAt = new Date(due).toISOString();
  if (!(await isBusy(services, schedule))) await claim(services, schedule, dueAt, now);
  else
    await changeSchedule(services, schedule.name, (current) =>
      unchanged(current, schedule) ? { handledUntil: now, lastSkipped: dueAt } : undefined,
    );
}

export async function runNow(services: Services, name: string): Promise<JobRecord> {
  const schedule = await requireSchedule(services, name);
  const job = (await isBusy(services, schedule))
    ? undefined
    : await claim(services, schedule, new Date().toISOString(), schedule.handledUntil);
  if (!job) throw new SluiceError(`A run of ${name} is still going. Wait for it, or cancel it.`, 'conflict');
  return job;
}

const unchanged = (a: Schedule, b: Schedule) =>
  a.handledUntil === b.handledUntil && a.runs[0]?.jobId === b.runs[0]?.jobId;

async function isBusy(services: Services, { runs: [last] }: Schedule): Promise<boolean> {
  if (!last) return false;
  if (last.starting && !(await readJob(services, last.jobId))) return true;
  return (await runUnderWay(services, last.jobId)) !== undefined;
}

/** Only the instance whose change of the schedule goes through gets the run. */
async function claim(
  services: Services,
  seen: Schedule,
  dueAt: string,
  handledUntil: number,
): Promise<JobRecord | undefined> {
  const run = { dueAt, jobId: newJobId(), starting: true };
  const schedule = await changeSchedule(services, seen.name, (current) =>
    unchanged(current, seen) ? { handledUntil, runs: [run, ...current.runs].slice(0, RUNS_KEPT) } : undefined,
  );
  return schedule?.runs[0]?.jobId === run.jobId ? startClaimed(services, schedule) : undefined;
}

async function startClaimed(services: Services, { name, job: request, runs }: Schedule): Promise<JobRecord> {
  const id = runs[0]!.jobId;
  let job: JobRecord;
  try {
    const wanted = (await readJob(services, id)) ?? { ...(await jobForRequest(services, id, request)), schedule: name };
    job = await startJob(services, wanted);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    job = await recordFailure(services, id, error.message, { kind: request.kind, source: name, schedule: name });
  }
  await changeSchedule(services, name, (current) => ({
    runs: current.runs.map((run) => (run.jobId === id ? { ...run, starting: undefined } : run)),
  }));
  return job;
}
