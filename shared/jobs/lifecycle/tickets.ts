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
