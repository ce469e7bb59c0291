import type { JobRecord } from '../record/job';
import type { Services } from '../record/services';

// A table's queue is an empty blob for each job that wants to write to it. Their names sort oldest first.

export const tableFolder = ({ connection = '', keyspace, table }: JobRecord): string =>
  `tables/${Buffer.from(`${connection}:${keyspace}.${table}`.toLowerCase()).toString('hex').slice(0, 600)}`;

export const ticketName = (job: JobRecord): string => `${tableFolder(job)}/queue/${job.order}_${job.id}`;

export async function joinQueue({ control }: Services, job: JobRecord): Promise<void> {
  await control.write(ticketName(job), Buffer.alloc(0));
}

export function leaveQueue({ control }: Services, job: JobRecord): Promise<void> {
  return control.remove(ticketName(job));
}

/** The jobs in a table's queue, oldest first. `expected` is how many the caller will probably look at. */
export async function* ticketsFor({ control }: Services, job: JobRecord, expected?: number) {
  for await (const { name } of control.list(`${tableFolder(job)}/queue/`, { expected }))
    yield { name, id: name.slice(name.lastIndexOf('_') + 1) };
}

export const waitingForOlder = (id: string): string => `Waiting for job ${id}, which is older.`;

/** Gives queued jobs their places. These change with every job that ends, so they are not stored. */
export async function withPlaces(services: Services, jobs: JobRecord[]): Promise<JobRecord[]> {
  const queues = new Map<string, string[]>();
  for (const job of jobs) {
    if (job.state !== 'queued' || queues.has(tableFolder(job))) continue;
    const ids = [];
    for await (const { id } of ticketsFor(services, job)) ids.push(id);
    queues.set(tableFolder(job), ids);
  }
  return jobs.map((job) => {
    const queue = (job.state === 'queued' && queues.get(tableFolder(job))) || [];
    const ahead = queue.indexOf(job.id);
    if (ahead > 0) return { ...job, place: ahead, waiting: waitingForOlder(queue[ahead - 1]!) };
    return job.parked ? { ...job, place: 1 } : job;
  });
}
