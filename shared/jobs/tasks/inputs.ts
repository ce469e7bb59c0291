import { setTimeout as sleep } from 'node:timers/promises';
import { inNameOrder } from '../../pipeline/read/archive/paths';
import { type InputFile, Survey, type SurveyState } from '../../pipeline/source/survey';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { filesForMarker, listFolder, noFilesUnder } from '../drops/folders';
import type { FileJob } from '../record/job';
import type { Services } from '../record/services';

/** Storage keeps times to the second, so only after this long has every file come that is as old as a marker. */
const SECOND_MS = 1100;

/** The survey of a job's files, before any has been looked into. */
export async function firstSurveyState(services: Services, job: FileJob): Promise<SurveyState> {
  const { origin } = job;
  if (origin.folder !== undefined) return Survey.begin(await filesInFolder(services, job, origin.folder), true);
  if (origin.listed)
    return Survey.begin((await requireStaged<{ inputs: InputFile[] }>(services, staged.inputs(job.id))).inputs, true);
  const { name, etag, size } = origin;
  // A pipe or an upload is known by what its user called it. A request's body has no name.
  const shown = origin.staged ? origin.called : (origin.called ?? name);
  return Survey.begin([{ name: shown, path: shown, at: { name, etag, size, staged: origin.staged } }], false);
}

async function filesInFolder(services: Services, job: FileJob, folder: string): Promise<InputFile[]> {
  const { droppedAt: markedAt, name: marker } = job.origin;
  if (markedAt !== undefined)
    await sleep(Math.max(0, Math.min(SECOND_MS, Date.parse(job.createdAt) + SECOND_MS - Date.now())));
  const files =
    markedAt === undefined
      ? (await listFolder(services.sources, folder)).files
      : await filesForMarker(services, marker, markedAt, job.options?.mirror);
  if (files.length === 0 && markedAt === undefined) throw noFilesUnder(folder);
  return inNameOrder(files).map(({ name, etag, size }) => ({ name, path: name, at: { name, etag, size } }));
}
