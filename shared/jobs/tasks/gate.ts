import { SluiceError } from '../../base/errors';
import { comparesFirst } from '../../base/options';
import { refuseComparing } from '../../pipeline/convert/write-options';
import { objectionTo } from '../../pipeline/source/gate';
import type { Review } from '../../pipeline/source/source';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { ChunkIndex } from '../../pipeline/stage/chunk-index';
import { firstProblem, type Manifest } from '../../pipeline/stage/chunks';
import { freshLanes } from '../../pipeline/stage/lanes';
import { checkTarget } from '../../pipeline/write/check-target';
import { riskWarnings } from '../../rows/cosmos-risks';
import { stampWarnings } from '../../rows/stamps';
import { sumRows } from '../../rows/tally';
import { updateDocument, writeDocument } from '../../storage/documents';
import { placeName } from '../../tables/place';
import { stepsBeforeWriting } from '../plan/steps';
import { CHECKED, type Job, type JobChanges, writesTable } from '../record/job';
import { updateRun, warnOnce } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { sourceOf } from './job-source';
import { reviewChanges } from './review-changes';
import { reviewCopy } from './review-copy';

const DEFAULT_MAX_REJECTED = 100;

/** Looks at all that the source has staged, records it, and decides whether anything is written. */
export async function gate(services: Services, job: Job, input: Partial<ChunkIndex>): Promise<Output<'gate'>> {
  const { pass = 1, pages = 0, unfiled = [] } = input;
  const review = await (
    await sourceOf(services, job, { id: job.id, run: job.run, pass })
  ).review({ pass, pages, unfiled });
  if (review === 'again') return { recheck: true };
  const checked = job.kind === 'copy' ? await reviewCopy(services, job, review) : review;
  const { manifest, ambiguities } = checked;
  const { read, rejected, skipped, chunks, reading } = manifest;
  const isSealed = !(await storeManifest(services, job, {
    ...manifest,
    estimatedUnits: checked.counts.estimatedUnits,
  }));
  await updateRun(services, job, ({ state }) => (state === 'checking' && !isSealed ? describeCheck(job, checked) : {}));

  const { maxRejected = DEFAULT_MAX_REJECTED, dryRun, mirror, force } = reading.options;
  const firstReject = await firstProblem(services, chunks);
  const objection = objectionTo({ read, rejected, ambiguities, firstReject }, maxRejected, 'errors.jsonl');
  if (objection) throw new SluiceError(objection);
  if (mirror && read === 0 && !force) {
    const what = job.origin ? 'The input holds no rows' : `The source ${job.source} gave no rows`;
    throw refusal(
      job,
      `${what}, so mirror would empty ${placeName(job)}. Nothing was deleted. Set force if that is meant.`,
    );
  }
  if (checked.counts.stamped) refuseComparing(reading.options, "the file's writetime and ttl fields");
  if (job.kind === 'load') await checkTarget(services.database, reading);
  if (comparesFirst(reading.options)) return { proceed: true };
  return dryRun || (job.kind !== 'verify' && read === rejected + skipped)
    ? { proceed: false }
    : openLanes(services, job, manifest);
}

/** The last look before writing, for rows that come from a table or have been compared with one. */
export async function seal(services: Services, job: Job): Promise<Output<'seal'>> {
  const gated = job.origin ? { proceed: true } : await gate(services, job, {});
  const checked = await requireStaged<Manifest>(services, staged.manifest(job.id));
  if (!comparesFirst(checked.reading.options)) return gated;
  if (checked.comparedIn !== job.run) {
    const { manifest, shown, warning, objection } = await reviewChanges(services, job, checked);
    await updateRun(services, job, ({ state }) => (state === 'checking' ? shown : {}));
    if (warning) await warnOnce(services, job, warning);
    if (objection) throw refusal(job, objection);
    await storeManifest(services, job, manifest);
  }
  return checked.reading.options.dryRun ? { proceed: false } : openLanes(services, job, checked);
}

/** A late duplicate of the gate must not take back what the comparison has added. */
async function storeManifest({ staging }: Services, { id, run }: Job, manifest: Manifest): Promise<boolean> {
  const name = staged.manifest(id);
  if (!comparesFirst(manifest.reading.options)) return writeDocument(staging, name, manifest);
  return (
    manifest ===
    (await updateDocument<Manifest>(staging, name, (now) => ((now?.comparedIn ?? 0) < run ? manifest : undefined)))
  );
}

async function openLanes({ staging }: Services, job: Job, manifest: Manifest): Promise<Output<'gate'>> {
  await writeDocument(staging, staged.lanes(job.id), freshLanes(manifest.lanes), { ifAbsent: true });
  return { proceed: true, first: stepsBeforeWriting(job, manifest) };
}

/** A file's options can be corrected and its job resumed. A copy would go on with the rows that it has staged. */
const refusal = ({ origin }: Job, message: string) => new SluiceError(message, origin ? 'input' : 'source-changed');

function describeCheck(job: Job, { manifest, counts, warnings, detected }: Review): JobChanges {
  const { read, rejected, reading } = manifest;
  const { dryRun, mirror, maxRu = Infinity, maxRowsPerSecond = Infinity } = reading.options;
  const requestUnits = Math.round(counts.estimatedUnits ?? 0);
  const seconds = Math.max(requestUnits / maxRu, (read - rejected) / maxRowsPerSecond);
  return {
    rows: sumRows(read, [manifest]),
    progress: CHECKED,
    detected,
    warnings: [
      ...warnings,
      ...(writesTable(job) ? [...riskWarnings(counts), ...stampWarnings(counts)] : []),
      ...(read === 0 && !mirror ? [`${emptinessOf(job, detected.files)}, so nothing was written.`] : []),
      ...(dryRun ? ['This was a dry run: everything was checked and nothing was written.'] : []),
    ],
    estimate: dryRun ? { requestUnits, seconds: Math.ceil(seconds) || undefined } : undefined,
    waiting: undefined,
  };
}

function emptinessOf({ origin }: Job, files: unknown): string {
  if (!origin) return 'The table gave no rows';
  if (files === 0) return 'The folder holds no file that is new since it was last loaded';
  return files ? 'The files hold no rows' : 'The file holds no rows';
}
