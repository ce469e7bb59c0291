import type { Source } from '../../pipeline/source/source';
import { type IndexedChunk, storePage } from '../../pipeline/stage/chunk-index';
import { readJournalHead } from '../../pipeline/stage/journal';
import { sumRows } from '../../rows/tally';
import { targetScanOf } from '../plan/comparison';
import { CHECKED, type FileJob, isWanted, type JobOf, type RequestedJob } from '../record/job';
import { logSpending, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';
import { fileSourceOf, tableSourceOf } from './job-source';
import { showScanProgress } from './progress';

type IndexedSource = Source<unknown, unknown, IndexedChunk>;

/** Indexes the last wave's chunks, and gives the units for the next, while those between are staged. */
export async function splitFile(services: Services, job: FileJob, input: Input<'split'>): Promise<Output<'split'>> {
  const source: IndexedSource = fileSourceOf(services, job, input.pass);
  const { units, next, progress } = await source.units(input.cursor);
  if (input.unfiled.length > 0) await storePage(services, job, input);
  if (input.cursor) {
    const live = { rows: sumRows(input.read, [input]), progress: CHECKED * progress, waiting: undefined };
    await updateRun(services, job, ({ state }) => (state === 'checking' ? live : {}));
  }
  return { chunks: units, next, overlaps: true };
}

export async function stageUnit(services: Services, job: FileJob, input: Input<'stage'>): Promise<Output<'stage'>> {
  const source: IndexedSource = fileSourceOf(services, job, input.pass);
  const chunks = [];
  for await (const chunk of source.stage(input.chunk)) chunks.push(chunk);
  return { ...chunks[0]!, more: chunks.length > 1 ? chunks.slice(1) : undefined };
}

/** Stages one reader's share of a table, for one time slice. */
export async function scanTable(
  services: Services,
  job: RequestedJob | JobOf<'load'>,
  input: Input<'scan'>,
): Promise<Output<'scan'>> {
  const { side, reader } = input;
  const deadline = Date.now() + services.tuning.sliceMs;
  const { id, source } =
    side === 'source' && job.request
      ? { id: job.id, source: await tableSourceOf(services, job) }
      : await targetScanOf(services, job);
  if (!source) return { done: true };
  const share = (await source.units()).units[reader];
  if (!share) return { done: true };
  for await (const { spent } of source.stage(share)) {
    logSpending(services, job, spent);
    if (!isWanted(await showScanProgress(services, job, side), job) || Date.now() > deadline) break;
  }
  return { done: (await readJournalHead(services, id, `${side}-${reader}`)).progress === 1 };
}
