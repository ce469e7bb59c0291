import { Aggregator } from '../../scans/aggregate';
import { exportOpening } from '../../scans/text-sink';
import type { Job } from '../job';
import type { Part } from '../journal';
import type { Services } from '../services';
import { readSection, requireStaged, type ScanSetup, staged } from '../staging';
import type { ReportCursor } from '../tasks';

/** Joins an export's parts into its file, or merges an aggregate's into its result. */
export async function deliver(
  services: Services,
  job: Job,
  scanned: Part[],
  from: ReportCursor,
): Promise<{ cursor: ReportCursor } | Pick<Job, 'result'>> {
  const flow = (await requireStaged<ScanSetup>(services, staged.scans(job.id))).source!;
  const parts = scanned.filter(({ counts }) => counts.read);
  if ('aggregation' in flow) {
    const aggregator = new Aggregator(flow.aggregation);
    for (const part of parts) aggregator.merge(await readSection(services, part, 0));
    return { result: aggregator.result() };
  }
  if (!('text' in flow)) return {};

  const opening = exportOpening(flow.scan.columns, flow.text);
  const deadline = Date.now() + services.tuning.sliceMs;
  if (parts.length === 0) await services.exports.write(job.output!, opening);
  for (let part = from.part; part < parts.length; part++) {
    if (part > from.part && Date.now() > deadline) return { cursor: { ...from, part } };
    const section = await readSection(services, parts[part]!, 0);
    await services.exports.writePart(job.output!, part, part === 0 ? Buffer.concat([opening, section]) : section);
  }
  if (parts.length > 0) await services.exports.joinParts(job.output!, parts.length);
  return {};
}
