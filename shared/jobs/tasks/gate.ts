import { SluiceError } from '../../base/errors';
import { objectionTo } from '../../pipeline/source/gate';
import type { Review } from '../../pipeline/source/source';
import { staged } from '../../pipeline/stage/blobs';
import type { ChunkIndex } from '../../pipeline/stage/chunk-index';
import { firstProblem } from '../../pipeline/stage/chunks';
import { freshLanes } from '../../pipeline/stage/lanes';
import { riskWarnings } from '../../rows/cosmos-risks';
import { sumRows } from '../../rows/tally';
import { writeDocument } from '../../storage/documents';
import { CHECKED, type Job, type JobChanges, writesTable } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { sourceOf } from './job-source';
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
  await writeDocument(services.staging, staged.manifest(job.id), manifest);
  await updateRun(services, job, ({ state }) => (state === 'checking' ? describeCheck(job, checked) : {}));

  const { maxRejected = DEFAULT_MAX_REJECTED, dryRun } = reading.options;
  const firstReject = await firstProblem(services, chunks);
  const objection = objectionTo({ read, rejected, ambiguities, firstReject }, maxRejected, 'errors.jsonl');
  if (objection) throw new SluiceError(objection);
  if (dryRun || (job.kind !== 'verify' && read === rejected + skipped)) return { proceed: false };
  await writeDocument(services.staging, staged.lanes(job.id), freshLanes(manifest.lanes), { ifAbsent: true });
  return { proceed: true };
}

function describeCheck(job: Job, { manifest, counts, warnings, detected }: Review): JobChanges {
  const { read, rejected, reading } = manifest;
  const { dryRun, maxRu = Infinity, maxRowsPerSecond = Infinity } = reading.options;
  const requestUnits = Math.round(counts.estimatedUnits ?? 0);
  const seconds = Math.max(requestUnits / maxRu, (read - rejected) / maxRowsPerSecond);
  return {
    rows: sumRows(read, [manifest]),
    progress: CHECKED,
    detected,
    warnings: [
      ...warnings,
      ...(writesTable(job) ? riskWarnings(counts) : []),
      ...(read === 0 ? [`${emptinessOf(job, detected.files)}, so nothing was written.`] : []),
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
