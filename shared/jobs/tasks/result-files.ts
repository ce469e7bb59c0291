import { MB } from '../../base/limits';
import { memory } from '../../base/memory';
import { sum } from '../../base/sum';
import type { Source } from '../../pipeline/source/source';
import { type Manifest, readProblems, type StoredChunk } from '../../pipeline/stage/chunks';
import type { Refusals } from '../../pipeline/stage/refusals';
import { problemOf, type Reject } from '../../rows/problem';
import { groupedAsParts } from '../../storage/store';
import type { Job } from '../record/job';
import { errorsName, rejectedName } from '../record/job-store';
import type { Services } from '../record/services';
import type { ReportCursor } from './contract';

/** Problems take about this many times their stored size while they are parsed and written again. */
const PROBLEM_GROWTH = 6;
/** A guess at the stored size of the refusals that are held at once. */
const REFUSALS_SIZE = 16 * MB;

/**
 * Writes `errors.jsonl`, and for a file `rejected.csv`, in parts, from the chunks that have problems.
 * Gives where to go on if the time slice ends first.
 */
export async function writeResultFiles(
  services: Services,
  job: Job,
  source: Source,
  manifest: Manifest,
  refusals: Refusals,
  differences: StoredChunk[],
  from: ReportCursor,
): Promise<ReportCursor | undefined> {
  const { results, tuning } = services;
  const deadline = Date.now() + tuning.sliceMs;
  const file = await source.rejectedFile?.(manifest);
  const [rejected, errors] = [rejectedName(job.id), errorsName(job.id)];

  const all = [...manifest.chunks, ...differences];
  const wanted = [...all.keys()].filter((index) => all[index]!.problems > 0 || refusals.has(index));
  if (wanted.length === 0) {
    await Promise.all([
      file && results.write(rejected, Buffer.concat([file.opening, file.closing])),
      results.write(errors, Buffer.alloc(0)),
    ]);
    return undefined;
  }
  const parts = groupedAsParts(wanted, tuning.maxParts);
  const sizeOf = (index: number) => all[index]!.problemsSize + (refusals.has(index) ? REFUSALS_SIZE : 0);
  let { records } = from;
  for (let { part } = from; part < parts.length; part++) {
    if (part > from.part && Date.now() > deadline) return { part, records };
    records += await memory.chunks.use(sum(parts[part]!.map(sizeOf)) * PROBLEM_GROWTH, () => writeParts(part));
  }
  await Promise.all([file && results.joinParts(rejected, parts.length), results.joinParts(errors, parts.length)]);
  return undefined;

  async function rejectsIn(index: number): Promise<Reject[]> {
    return index < manifest.chunks.length
      ? source.rejectsIn(manifest, index, await refusals.in(index))
      : readProblems(services, all[index]!);
  }

  /** Gives the number of records that it added to `rejected.csv`. */
  async function writeParts(part: number): Promise<number> {
    let rejects: Reject[] = [];
    for (const index of parts[part]!) rejects = rejects.concat(await rejectsIn(index));
    const problems = rejects.map((reject) => `${JSON.stringify(problemOf(reject))}\n`);
    await results.writePart(errors, part, Buffer.from(problems.join('')));

    const kept = rejects.filter(({ text }) => text !== undefined);
    const lines =
      file &&
      Buffer.concat([
        ...(part === 0 ? [file.opening] : []),
        await file.records(kept, records === 0),
        ...(part === parts.length - 1 ? [file.closing] : []),
      ]);
    // Storage refuses an empty part, and a blank line is not a record.
    if (lines) await results.writePart(rejected, part, lines.length > 0 ? lines : file.blankLine);
    return kept.length;
  }
}
