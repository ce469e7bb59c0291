import { FileSource } from '../../pipeline/source/files';
import type { Source } from '../../pipeline/source/source';
import { TableSource } from '../../pipeline/source/table';
import { readTablePlan } from '../../pipeline/source/table-plan';
import type { Pass } from '../../pipeline/stage/blobs';
import { type FileJob, isWanted, type Job, type RequestedJob } from '../record/job';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';

export const fileSourceOf = (services: Services, { id, run, origin }: FileJob, pass: number) =>
  new FileSource(services, { id, run, pass }, origin);

export async function tableSourceOf(services: Services, job: RequestedJob) {
  return new TableSource(services, job.id, await readTablePlan(services, job), 'source', job.request.options ?? {});
}

export const sourceOf = async (services: Services, job: Job, pass: Pass = { ...job, pass: 1 }): Promise<Source> =>
  job.origin ? new FileSource(services, pass, job.origin) : tableSourceOf(services, job);

/** Gives a function that tells a task to hand back, because its time is up or its job is no longer wanted. */
export function timeSlice(services: Services, job: Job): () => Promise<boolean> {
  const deadline = Date.now() + services.tuning.sliceMs;
  return async () => Date.now() > deadline || !isWanted(await readJob(services, job.id), job);
}
