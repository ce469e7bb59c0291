import { memory } from '../../base/memory';
import { sum } from '../../base/sum';
import { Aggregator } from '../../pipeline/export/aggregate';
import { exportedFields } from '../../pipeline/export/stamp-fields';
import { exportOpening } from '../../pipeline/export/text-export';
import { readTablePlan } from '../../pipeline/source/table-plan';
import { readSection } from '../../pipeline/stage/chunks';
import { chunksIn, chunksInTurn, type JournalChunk, type JournalState } from '../../pipeline/stage/journal';
import { inParallel } from '../../storage/documents';
import { groupedAsParts, PartsMissing } from '../../storage/store';
import { isWanted, type JobOf } from '../record/job';
import { readJob, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { ReportCursor } from './contract';

const hasRows = ({ counts }: JournalChunk) => counts.read;

/** Joins an export's parts into its file, or merges an aggregate's into its result. Gives where to go on, if it must. */
export async function deliver(
  services: Services,
  job: JobOf<'export' | 'aggregate'>,
  scans: JournalState[],
  from: ReportCursor,
): Promise<ReportCursor | 'cancelled' | undefined> {
  if (job.kind === 'aggregate') {
    const aggregator = new Aggregator((await readTablePlan(services, job)).source.aggregation);
    for (const chunk of chunksIn(scans).filter(hasRows)) aggregator.merge(await readSection(services, chunk, 0));
    // It holds users' data, so it goes straight to the record and not through Durable's history.
    return void (await updateRun(services, job, { result: aggregator.result() }));
  }

  const { scan, text } = (await readTablePlan(services, job)).source;
  const { exports, tuning } = services;
  // In turn, so that loading the file keeps all of a table's physical partitions busy.
  const chunks = (scan.spread ? chunksInTurn(scans) : chunksIn(scans)).filter(hasRows);
  const parts = groupedAsParts(chunks, tuning.maxParts);
  const [name, parquet] = [
    job.output,
    text.format === 'parquet' && (await import('../../pipeline/export/parquet-export')),
  ];
  const opening = parquet ? parquet.PARQUET_MARK : exportOpening(exportedFields(scan, text), text);
  const closing = async () => {
    if (!parquet) return [];
    const entryOf = async (chunk: JournalChunk) => ({
      size: chunk.sections[0]!,
      entry: await readSection(services, chunk, 1),
    });
    return [parquet.parquetFooter(exportedFields(scan, text), await inParallel(chunks, entryOf))];
  };
  if (parts.length === 0) return void (await exports.write(name, Buffer.concat([opening, ...(await closing())])));

  const deadline = Date.now() + tuning.sliceMs;
  for (let index = from.part; index < parts.length; index++) {
    if (index > from.part && Date.now() > deadline) return { ...from, part: index };
    if (!isWanted(await readJob(services, job.id), job)) return 'cancelled';
    const part = parts[index]!;
    await memory.chunks.use(3 * sum(part.map(({ sections }) => sections[0]!)), async () => {
      const rows = await inParallel(part, (chunk) => readSection(services, chunk, 0));
      const pieces = [...rows, ...(index === parts.length - 1 ? await closing() : [])];
      await exports.writePart(name, index, Buffer.concat(index === 0 ? [opening, ...pieces] : pieces), job.id);
    });
  }
  try {
    await exports.joinParts(name, parts.length, job.id);
  } catch (error) {
    // Another export to the same blob ended first, which discarded this one's parts.
    if (error instanceof PartsMissing) return { ...from, part: 0 };
    throw error;
  }
}
