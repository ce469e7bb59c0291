import { SluiceError } from '../../base/errors';
import { exceeds } from '../../base/options';
import { staged } from '../../pipeline/stage/blobs';
import { readProblems } from '../../pipeline/stage/chunks';
import { freshLanes } from '../../pipeline/stage/lanes';
import type { Manifest } from '../../pipeline/stage/manifest';
import { describeProblem } from '../../rows/problem';
import { sumRows } from '../../rows/tally';
import { writeDocument } from '../../storage/documents';
import { CHECKED, type Job } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';

const DEFAULT_MAX_REJECTED = 100;

interface Findings {
  warnings: string[];
  estimatedUnits: number;
  detected?: Job['detected'];
  /** What the file leaves open. */
  ambiguities?: string[];
}

/** Records a finished check. Throws if it forbids writing, and gives whether the job has more to do. */
export async function admit(services: Services, job: Job, manifest: Manifest, findings: Findings): Promise<boolean> {
  const { read, rejected, skipped, reading } = manifest;
  const { dryRun, maxRu, maxRowsPerSecond } = reading.options;
  const { ambiguities = [], detected = {} } = findings;
  await writeDocument(services.staging, staged.manifest(job.id), manifest);

  const requestUnits = Math.round(findings.estimatedUnits);
  const seconds = Math.max(requestUnits / (maxRu ?? Infinity), (read - rejected) / (maxRowsPerSecond ?? Infinity));
  const checked = {
    rows: sumRows(read, [manifest]),
    progress: CHECKED,
    detected,
    warnings: [
      ...findings.warnings,
      ...(read === 0 ? [`The ${job.origin ? 'file holds' : 'table gave'} no rows, so nothing was written.`] : []),
      ...(dryRun ? ['This was a dry run: everything was checked and nothing was written.'] : []),
    ],
    estimate: dryRun ? { requestUnits, seconds: Math.ceil(seconds) || undefined } : undefined,
    waiting: undefined,
  };
  await updateRun(services, job, ({ state }) => (state === 'checking' ? checked : {}));

  if (ambiguities.length > 0) throw new SluiceError(`Nothing was written. ${ambiguities.slice(0, 5).join(' ')}`);
  await checkRejects(services, manifest);
  if (dryRun || (job.kind !== 'verify' && read === rejected + skipped)) return false;
  await writeDocument(services.staging, staged.lanes(job.id), freshLanes(manifest.lanes), { ifAbsent: true });
  return true;
}

async function checkRejects(services: Services, { read, rejected, chunks, reading }: Manifest): Promise<void> {
  const { maxRejected = DEFAULT_MAX_REJECTED } = reading.options;
  const tooMany = exceeds(maxRejected, rejected, read);
  if (rejected === 0 || (!tooMany && rejected < read)) return;

  const [first] = await readProblems(
    services,
    chunks.find(({ problems }) => problems > 0)!,
  );
  const what = rejected === read ? `Every line was rejected (${read})` : `${rejected} of ${read} lines were rejected`;
  throw new SluiceError(
    `${what}${tooMany ? `, which is more than maxRejected (${maxRejected})` : ''}, so nothing was written. ` +
      `${describeProblem(first!)} Mend the lines that errors.jsonl lists${rejected < read ? ', or raise maxRejected' : ''}.`,
  );
}
