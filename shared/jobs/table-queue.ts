import { readDocument, updateDocument } from '../storage/documents';
import { LaterFormat } from '../storage/formats';
import { failure, isFinished, type Job, type JobRef } from './job';
import { olderFileWithoutJob } from './late-events';
import { readJob, updateRun } from './records';
import type { Services } from './services';

/** Between a job's record being made and its run beginning, it is not yet dead. */
const START_GRACE_MS = 60_000;

/** A table's last writer. It holds the table for as long as that run is current, so nothing needs releasing. */
interface Turn {
  holder: JobRef;
  /** The newest file that has had a turn. */
  newest: { id: string; order: string };
}

const folder = ({ connection = '', keyspace, table }: Job) =>
  `tables/${Buffer.from(`${connection}:${keyspace}.${table}`.toLowerCase()).toString('hex').slice(0, 600)}`;
const ticketName = (job: Job) => `${folder(job)}/queue/${job.order}_${job.id}`;
const turnName = (job: Job) => `${folder(job)}/turn.json`;

export async function joinQueue({ control }: Services, job: Job): Promise<void> {
  await control.write(ticketName(job), Buffer.alloc(0));
}

export function leaveQueue({ control }: Services, job: Job): Promise<void> {
  return control.remove(ticketName(job));
}

/** The id of a newer job that has already had its turn at the table. */
export async function overtakenBy({ control }: Services, job: Job): Promise<string | undefined> {
  const newest = (await readDocument<Turn>(control, turnName(job)))?.newest;
  return newest && newest.order > job.order ? newest.id : undefined;
}

/** Takes the table if the job is the oldest that wants it. Otherwise says what it waits for, and how many are ahead. */
export async function takeTurn(
  services: Services,
  job: Job,
): Promise<{ waiting: string; ahead: number } | { newer?: string }> {
  const { control } = services;
  const unannounced = await olderFileWithoutJob(services, job);
  if (unannounced) return { waiting: `the event for ${unannounced}, which was dropped earlier`, ahead: 1 };

  const older: string[] = [];
  for await (const { name } of control.list(`${folder(job)}/queue/`)) {
    if (name >= ticketName(job)) break;
    older.push(name);
  }
  for (let ticket; (ticket = older.pop()); await control.remove(ticket)) {
    const id = ticket.slice(ticket.lastIndexOf('_') + 1);
    if (await runUnderWay(services, id)) return { waiting: `job ${id}, which is older`, ahead: older.length + 1 };
  }

  const before = await readDocument<Turn>(control, turnName(job));
  const taken = ({ id }: JobRef) => ({ waiting: `job ${id}, which is writing to the table`, ahead: 1 });
  if (before && before.holder.id !== job.id && (await runUnderWay(services, before.holder.id)) === before.holder.run) {
    return taken(before.holder);
  }
  const turn = await updateDocument<Turn>(control, turnName(job), (current) => {
    if (JSON.stringify(current) !== JSON.stringify(before)) return undefined;
    const newest = current && current.newest.order > job.order ? current.newest : { id: job.id, order: job.order };
    return { holder: { id: job.id, run: job.run }, newest };
  });
  if (turn!.holder.id !== job.id) return taken(turn!.holder);
  return { newer: turn!.newest.id === job.id ? undefined : turn!.newest.id };
}

/** Reads a job, and first marks it as failed if nothing runs it any more. */
export async function livingJob(services: Services, id: string): Promise<Job | undefined> {
  const job = await readJob(services, id);
  if (!job || isFinished(job)) return job;
  const starting = job.state === 'queued' && Date.now() - Date.parse(job.startedAt) < START_GRACE_MS;
  if (starting || (await services.runner.isRunning(job))) return job;
  return updateRun(services, job, {
    ...failure('The orchestration that ran this job was terminated or lost. Resume the job.'),
    resumable: true,
    waiting: undefined,
  });
}

/** The number of the job's run that is under way, if one is. */
export async function runUnderWay(services: Services, id: string): Promise<number | undefined> {
  try {
    const job = await livingJob(services, id);
    return job && !isFinished(job) ? job.run : undefined;
  } catch (error) {
    if (!(error instanceof LaterFormat)) throw error;
    // Instances of the later release may still be running it.
    const run = Number(error.document.run);
    return (await services.runner.isRunning({ id, run })) ? run : undefined;
  }
}
