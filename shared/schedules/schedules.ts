import { z } from 'zod';
import { quoted, SluiceError } from '../base/errors';
import { checkRequest } from '../jobs/intake/from-request';
import { jobRequest } from '../jobs/record/job-request';
import { readJob } from '../jobs/record/job-store';
import type { Services } from '../jobs/record/services';
import { inParallel, listNames, readDocument, updateDocument } from '../storage/documents';
import { unlessLaterFormat } from '../storage/versions';
import { checkTiming, nextDue } from './cron';

export const scheduleDefinition = z.strictObject({
  cron: z.string().max(200).describe('five fields, or six with seconds first'),
  timeZone: z.string().max(100).default('UTC'),
  paused: z.boolean().optional(),
  job: jobRequest,
});

export type ScheduleDefinition = z.infer<typeof scheduleDefinition>;

export interface Schedule extends ScheduleDefinition {
  name: string;
  /** It comes from the file deployed with the app. */
  declared?: boolean;
  /** What was wrong with a declared schedule when the app started. */
  problem?: string;
  /** Due times up to this one have been run or passed over. */
  handledUntil: number;
  /** Newest first. The newest is `starting` until its job is known to exist. */
  runs: { dueAt: string; jobId: string; starting?: boolean }[];
  /** The last due time that was passed over because a run was still going. */
  lastSkipped?: string;
}

const PREFIX = 'schedules/';
const blobName = (name: string) => `${PREFIX}${name}.json`;

export function checkName(name: string): void {
  if (!/^[A-Za-z0-9][\w-]{0,63}$/.test(name)) {
    throw new SluiceError(`${quoted(name)} cannot name a schedule. Use up to 64 letters, digits, - and _.`);
  }
}

export async function requireSchedule({ control }: Services, name: string): Promise<Schedule> {
  checkName(name);
  const schedule = await readDocument<Schedule>(control, blobName(name));
  if (!schedule)
    throw new SluiceError(`There is no schedule ${quoted(name)}. GET /api/schedules lists them.`, 'not-found');
  return schedule;
}

export async function allSchedules({ control }: Services): Promise<Schedule[]> {
  const schedules = await inParallel(await listNames(control, PREFIX), (name) =>
    readDocument<Schedule>(control, name).catch(unlessLaterFormat),
  );
  return schedules.filter((schedule) => schedule !== undefined);
}

/** Changes a schedule atomically. `change` returns undefined to leave it alone. */
export function changeSchedule(
  { control }: Services,
  name: string,
  change: (schedule: Schedule) => Partial<Schedule> | undefined,
) {
  return updateDocument<Schedule>(control, blobName(name), (schedule) => {
    const changes = schedule && change(schedule);
    return changes && { ...schedule, ...changes };
  });
}

export async function checkSchedule(services: Services, name: string, definition: ScheduleDefinition): Promise<void> {
  checkName(name);
  checkTiming(definition);
  await checkRequest(services, definition.job);
}

/** Stores a definition. Its history stays, and a change of timing makes no past time due. */
export async function storeSchedule(
  { control }: Services,
  name: string,
  definition: ScheduleDefinition,
  more: Pick<Schedule, 'declared' | 'problem'> = {},
) {
  let created = false;
  const schedule = await updateDocument<Schedule>(control, blobName(name), (current) => {
    if (current?.declared && !more.declared) throw declaredError(name);
    created = !current;
    const continues = current?.cron === definition.cron && current.timeZone === definition.timeZone && !current.paused;
    const paused = definition.paused ?? current?.paused ?? false;
    return {
      name,
      runs: [],
      ...current,
      ...definition,
      paused,
      problem: undefined,
      ...more,
      handledUntil: continues ? current.handledUntil : Date.now(),
    };
  });
  return { schedule: schedule!, created };
}

export async function removeSchedule(services: Services, name: string, declared = false): Promise<void> {
  if ((await requireSchedule(services, name)).declared && !declared) throw declaredError(name);
  await services.control.remove(blobName(name));
}

export async function pauseSchedule(services: Services, name: string, paused: boolean): Promise<Schedule> {
  const schedule = await requireSchedule(services, name);
  // What came due during a pause is not caught up.
  return (
    (await changeSchedule(services, name, (current) =>
      current.paused === paused ? undefined : { paused, handledUntil: Date.now() },
    )) ?? schedule
  );
}

const declaredError = (name: string) =>
  new SluiceError(
    `The schedule ${name} is declared in the app's schedules file. Change it there and deploy, or pause it.`,
    'conflict',
  );

/** A schedule as the API shows it. */
export async function viewOf(services: Services, { handledUntil, runs, ...schedule }: Schedule) {
  const jobs = await inParallel(runs, async ({ dueAt, jobId }) => {
    const job = await readJob(services, jobId).catch(unlessLaterFormat);
    return job && { id: jobId, dueAt, state: job.state, rows: job.rows, error: job.error };
  });
  const next = schedule.paused ? undefined : nextDue(schedule, handledUntil);
  return {
    ...schedule,
    nextRun: next ? new Date(next).toISOString() : null,
    lastRun: runs[0]?.dueAt ?? null,
    jobs: jobs.filter(Boolean),
  };
}
