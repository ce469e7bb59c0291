import { SluiceError } from '../../base/errors';
import { MB } from '../../base/limits';
import { sum } from '../../base/sum';
import { memory } from '../../capacity/memory';
import { rejectedFile } from '../../pipeline/read/text/rejected-file';
import { readProblems, type StoredChunk } from '../../pipeline/stage/chunks';
import type { FileManifest, Manifest } from '../../pipeline/stage/manifest';
import type { Refusal, Refusals } from '../../pipeline/stage/refusals';
import { problemOf, type Reject } from '../../rows/problem';
import type { Job } from '../record/job';
import { errorsName, rejectedName } from '../record/job-store';
import type { Services } from '../record/services';
import type { ReportCursor } from './contract';
import { chunkedText } from './job-text';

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
  manifest: Manifest,
  refusals: Refusals,
  differences: StoredChunk[],
  from: ReportCursor,
): Promise<ReportCursor | undefined> {
  const { results, tuning } = services;
  const deadline = Date.now() + tuning.sliceMs;
  const loaded = job.origin && (manifest as FileManifest);
  const file = loaded && rejectedFile(loaded.reading.layout, loaded.reading.packing, loaded.note);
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
    const refused = await refusals.in(index);
    const rejects = [
      ...(await readProblems(services, all[index]!)),
      ...(loaded ? await withLines(services, job, loaded, index, refused) : refused),
    ];
    rejects.sort((a, b) => a.line - b.line);
    const before = sum(loaded?.chunks.slice(0, index).map(({ read }) => read) ?? []);
    const problems = rejects.map(
      (reject) => `${JSON.stringify(problemOf({ ...reject, record: reject.record && before + reject.record }))}\n`,
    );
    await results.writePart(errors, part, Buffer.from(problems.join('')));

    const texts = rejects.flatMap((reject: Reject) => reject.text ?? []);
    const lines =
      file &&
      Buffer.concat([
        ...(part === 0 ? [file.opening] : []),
        file.records(texts, records === 0),
        ...(index === wanted.at(-1) ? [file.closing] : []),
      ]);
    // Storage refuses an empty part, and a blank line is not a record.
    if (lines) await results.writePart(rejected, part, lines.length > 0 ? lines : file.blankLine);
    return texts.length;
  }
}

/** Staged rows do not carry their lines, so those of refused rows come from the file, if it is still there. */
async function withLines(
  services: Services,
  job: Job,
  { pass, reading, chunks }: FileManifest,
  index: number,
  refusals: Refusal[],
): Promise<Reject[]> {
  if (refusals.length === 0) return [];
  const { offset, length, line } = chunks[index]!;
  const bytes = await chunkedText(services, job, pass, reading)
    .then((text) => text.read(offset, length))
    .catch((error: unknown) => {
      if (!(error instanceof SluiceError) || error.fault === 'setup') throw error;
    });
  return refusals.map((each) => ({
    ...each,
    line: line + each.line,
    text: bytes?.toString('latin1', each.offset, each.offset + each.length),
  }));
}
