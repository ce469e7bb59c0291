import type { Source } from '../../pipeline/source/source';
import { TableSource } from '../../pipeline/source/table';
import { readTablePlan } from '../../pipeline/source/table-plan';
import { TextFileSource } from '../../pipeline/source/text-file';
import type { Side } from '../../pipeline/stage/journal';
import { contentOf } from '../../storage/content';
import { type FileJob, isWanted, type Job, type RequestedJob } from '../record/job';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';

export function fileSourceOf(services: Services, { id, run, origin }: FileJob, pass = 1) {
  const file = contentOf(origin.staged ? services.staging : services.sources, origin);
  return new TextFileSource(services, file, { id, run, pass });
}

export async function tableSourceOf(services: Services, job: RequestedJob, side: Side) {
  return new TableSource(services, job.id, await readTablePlan(services, job), side, job.request.options ?? {});
}

export const sourceOf = async (services: Services, job: Job, pass?: number): Promise<Source> =>
  job.origin ? fileSourceOf(services, job, pass) : tableSourceOf(services, job, 'source');

/** Gives a function that tells a task to hand back, because its time is up or its job is no longer wanted. */
export function timeSlice(services: Services, job: Job): () => Promise<boolean> {
  const deadline = Date.now() + services.tuning.sliceMs;
  return async () => Date.now() > deadline || !isWanted(await readJob(services, job.id), job);
}
