import { MB } from '../../base/limits';
import { memory } from '../../base/memory';
import type { Source } from '../../pipeline/source/source';
import { type Manifest, readProblems, type StoredChunk } from '../../pipeline/stage/chunks';
import type { Refusals } from '../../pipeline/stage/refusals';
import { problemOf } from '../../rows/problem';
import type { Job } from '../record/job';
import { errorsName, rejectedName } from '../record/job-store';
import type { Services } from '../record/services';
import type { ReportCursor } from './contract';

/** Problems take about this many times their stored size while they are parsed and written again. */
const PROBLEM_GROWTH = 6;
/** A guess at the stored size of the refusals that are held at once. */
const REFUSALS_SIZE = 16 * MB;

/**
 * Writes `errors.jsonl`, and for a file `rejected.csv`, a part for each chunk that has problems.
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
  const wanted = [...all.keys()].filter(
    (index) => index >= from.chunk && (all[index]!.problems > 0 || refusals.has(index)),
  );
  if (wanted.length === 0) {
    await Promise.all([
      file && results.write(rejected, Buffer.concat([file.opening, file.closing])),
      results.write(errors, Buffer.alloc(0)),
    ]);
    return undefined;
  }
  let { part, records } = from;
  for (const index of wanted) {
    if (part > from.part && Date.now() > deadline) return { chunk: index, part, records };
    const size = all[index]!.problemsSize + (refusals.has(index) ? REFUSALS_SIZE : 0);
    records += await memory.chunks.use(size * PROBLEM_GROWTH, () => writeParts(index));
    part++;
  }
  await Promise.all([file && results.joinParts(rejected, part), results.joinParts(errors, part)]);
  return undefined;

  /** Gives the number of records that it added to `rejected.csv`. */
  async function writeParts(index: number): Promise<number> {
    const rejects = await (index < manifest.chunks.length
      ? source.rejectsIn(manifest, index, await refusals.in(index))
      : readProblems(services, all[index]!));
    const problems = rejects.map((reject) => `${JSON.stringify(problemOf(reject))}\n`);
    await results.writePart(errors, part, Buffer.from(problems.join('')));

    const kept = rejects.filter(({ text }) => text !== undefined);
    const lines =
      file &&
      Buffer.concat([
        ...(part === 0 ? [file.opening] : []),
        await file.records(kept, records === 0),
        ...(index === wanted.at(-1) ? [file.closing] : []),
      ]);
    // Storage refuses an empty part, and a blank line is not a record.
    if (lines) await results.writePart(rejected, part, lines.length > 0 ? lines : file.blankLine);
    return kept.length;
  }
}
