import { SluiceError } from '../../errors';
import { rejectedFile } from '../../formats/rejected-file';
import { describeProblem, problemOf, type Reject } from '../../rows/record';
import { inParallel, readDocument } from '../../storage/documents';
import { UNCERTAIN, uncertaintyWarning } from '../../writer/write-window';
import { type Job, sumRows } from '../job';
import type { Refusal } from '../lane-writer';
import { type Lanes, totalsOf } from '../lanes';
import { errorsName, rejectedName } from '../records';
import type { Services } from '../services';
import { chunkedText, type Manifest, requireStaged, staged, type StagedChunk, sum } from '../staging';
import type { Input, Output, ReportCursor, Stop } from '../tasks';
import { readRejects } from './rejects';

/** Writes `rejected.csv` and `errors.jsonl`, and works out how the job ends. */
export async function report(
  services: Services,
  job: Job,
  { stop, cursor }: Input<'report'>,
): Promise<Output<'report'>> {
  const [manifest, lanes] = await Promise.all([
    readDocument<Manifest>(services.staging, staged.manifest(job.id)),
    readDocument<Lanes>(services.staging, staged.lanes(job.id)),
  ]);
  if (!manifest) {
    // The check was cut short, so no line has a verdict yet. Without staging, a later failure keeps its last counts.
    const rows = job.state === 'writing' ? job.rows : sumRows(job.rows.read, []);
    return { outcome: { rows, ...ending(stop!) }, keepStaging: false };
  }

  const refusals = await readRefusals(services, job, lanes);
  const next = await writeFiles(services, job, manifest, refusals, cursor ?? { chunk: 0, part: 0 });
  if (next) return { cursor: next };

  const uncertain = sum((lanes?.lanes ?? []).map((lane) => lane.uncertain));
  const warnings = [
    ...job.warnings.filter((warning) => !warning.startsWith(UNCERTAIN)),
    ...uncertaintyWarning(uncertain),
  ];
  const totals = { ...totalsOf(manifest, lanes), warnings };
  const { pending, ...rows } = totals.rows;
  // A cancel that comes after the last row has nothing left to stop.
  if (stop && !(stop.state === 'cancelled' && lanes && pending === 0)) {
    const outcome = { ...totals, ...ending(stop) };
    return { outcome, keepStaging: lanes !== undefined && outcome.resumable };
  }
  const allRefused = rows.rejected === rows.read && refusals[0];
  const outcome: Partial<Job> = {
    ...totals,
    rows: pending > 0 ? totals.rows : rows,
    state: allRefused ? 'failed' : rows.rejected > 0 ? 'partial' : 'succeeded',
    error: allRefused ? `Every line was rejected. ${describeProblem(allRefused)}` : null,
    progress: 1,
  };
  return { outcome, keepStaging: false };
}

const ending = (stop: Stop) => ({ resumable: true, ...stop });

async function readRefusals(services: Services, job: Job, state?: Lanes): Promise<Refusal[]> {
  const names = (state?.lanes ?? []).flatMap(({ refusalFiles }, lane) =>
    Array.from({ length: refusalFiles }, (_, index) => staged.refusals(job.id, lane, index)),
  );
  const files = await inParallel(names, (name) => requireStaged<{ refusals: Refusal[] }>(services, name));
  return files.flatMap(({ refusals }) => refusals).sort((a, b) => a.line - b.line);
}

/** Staged rows do not carry their lines, so those of refused rows come from the file, if it is still there. */
async function withLines(
  services: Services,
  job: Job,
  manifest: Manifest,
  chunk: StagedChunk,
  refusals: Refusal[] = [],
): Promise<Reject[]> {
  if (refusals.length === 0) return [];
  try {
    const text = await chunkedText(services, job, manifest.pass, manifest.reading);
    const bytes = await text.read(chunk.offset, chunk.length);
    return refusals.map((each) => ({
      ...each,
      text: bytes.toString('latin1', each.offset, each.offset + each.length),
    }));
  } catch (error) {
    if (error instanceof SluiceError) return refusals;
    throw error;
  }
}

/** A part for each chunk that has rejects. Gives where to go on if the time slice ends first. */
async function writeFiles(services: Services, job: Job, manifest: Manifest, refusals: Refusal[], from: ReportCursor) {
  const { results, tuning } = services;
  const deadline = Date.now() + tuning.sliceMs;
  const file = rejectedFile(manifest.reading.layout, manifest.reading.packing, manifest.note);
  const [rejected, errors] = [rejectedName(job.id), errorsName(job.id)];
  const refusedIn = new Map<number, Refusal[]>();
  for (const refusal of refusals) {
    if (!refusedIn.has(refusal.chunk)) refusedIn.set(refusal.chunk, []);
    refusedIn.get(refusal.chunk)!.push(refusal);
  }

  const chunks = manifest.chunks.filter(
    (chunk) => chunk.index >= from.chunk && (chunk.rejected > 0 || refusedIn.has(chunk.index)),
  );
  if (chunks.length === 0) {
    await Promise.all([
      results.write(rejected, Buffer.concat([file.opening, file.closing])),
      results.write(errors, Buffer.alloc(0)),
    ]);
    return undefined;
  }
  let { part } = from;
  for (const chunk of chunks) {
    if (part > from.part && Date.now() > deadline) return { chunk: chunk.index, part };
    const rejects = [
      ...(await readRejects(services, manifest, chunk)),
      ...(await withLines(services, job, manifest, chunk, refusedIn.get(chunk.index))),
    ].sort((a, b) => a.line - b.line);
    const problems = rejects.map((reject) => `${JSON.stringify(problemOf(reject))}\n`);
    const lines = Buffer.concat([
      ...(part === 0 ? [file.opening] : []),
      file.records(
        rejects.flatMap(({ text }) => text ?? []),
        part === 0,
      ),
      ...(chunk === chunks.at(-1) ? [file.closing] : []),
    ]);
    await Promise.all([
      // Storage refuses an empty part, and a blank line is not a record.
      results.writePart(rejected, part, lines.length > 0 ? lines : file.records(['\n'], false)),
      results.writePart(errors, part, Buffer.from(problems.join(''))),
    ]);
    part++;
  }
  await Promise.all([results.joinParts(rejected, part), results.joinParts(errors, part)]);
  return undefined;
}
