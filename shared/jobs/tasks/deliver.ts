import { memory } from '../../capacity/memory';
import { Aggregator } from '../../pipeline/export/aggregate';
import { exportOpening } from '../../pipeline/export/text-export';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { readSection } from '../../pipeline/stage/chunks';
import type { JournalChunk } from '../../pipeline/stage/journal';
import { PartsMissing } from '../../storage/store';
import type { ScanSetup } from '../plan/plan-tables';
import { isWanted, type Job } from '../record/job';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';
import type { ReportCursor, Stop } from './contract';

/** Joins an export's parts into its file, or merges an aggregate's into its result. */
export async function deliver(
  services: Services,
  job: Job,
  scanned: JournalChunk[],
  from: ReportCursor,
): Promise<{ cursor: ReportCursor } | { stop: Stop } | Pick<Job, 'result'>> {
  const flow = (await requireStaged<ScanSetup>(services, staged.scans(job.id))).source!;
  const parts = scanned.filter(({ counts }) => counts.read);
  if ('aggregation' in flow) {
    const aggregator = new Aggregator(flow.aggregation);
    for (const part of parts) aggregator.merge(await readSection(services, part, 0));
    return { result: aggregator.result() };
  }
  if (!('text' in flow)) return {};

  const { exports, tuning } = services;
  const [name, opening] = [job.output!, exportOpening(flow.scan.columns, flow.text)];
  if (parts.length === 0) return exports.write(name, opening).then(() => ({}));

  const deadline = Date.now() + tuning.sliceMs;
  for (let index = from.part; index < parts.length; index++) {
    if (index > from.part && Date.now() > deadline) return { cursor: { ...from, part: index } };
    if (!isWanted(await readJob(services, job.id), job)) return { stop: { state: 'cancelled' } };
    const part = parts[index]!;
    await memory.chunks.use(3 * part.sections[0]!, async () => {
      const section = await readSection(services, part, 0);
      await exports.writePart(name, index, index === 0 ? Buffer.concat([opening, section]) : section, job.id);
    });
  }
  try {
    await exports.joinParts(name, parts.length, job.id);
    return {};
  } catch (error) {
    // Another export to the same blob ended first, which discarded this one's parts.
    if (error instanceof PartsMissing) return { cursor: { ...from, part: 0 } };
    throw error;
  }
}
