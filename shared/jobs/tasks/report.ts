import { sum } from '../../base/sum';
import { addSpending } from '../../pacing/request-units';
import { staged } from '../../pipeline/stage/blobs';
import { readProblems } from '../../pipeline/stage/chunks';
import { countIn, type JournalState, readJournal, readScans } from '../../pipeline/stage/journal';
import type { Lanes } from '../../pipeline/stage/lanes';
import type { FileManifest, Manifest } from '../../pipeline/stage/manifest';
import { Refusals } from '../../pipeline/stage/refusals';
import { uncertaintyWarning } from '../../pipeline/write/write-window';
import { describeProblem, problemOf } from '../../rows/problem';
import { sumRows } from '../../rows/tally';
import { readDocument } from '../../storage/documents';
import type { Job } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output, Stop } from './contract';
import { deliver } from './deliver';
import { totalsOf } from './progress';
import { writeResultFiles } from './result-files';

const SAMPLE_DIFFERENCES = 20;
const START = { chunk: 0, part: 0, records: 0 };

/** Writes the job's files, and works out how it ends. */
export async function report(
  services: Services,
  job: Job,
  { stop, cursor = START }: Input<'report'>,
): Promise<Output<'report'>> {
  const [manifest, lanes, scans] = await Promise.all([
    readDocument<Manifest>(services.staging, staged.manifest(job.id)),
    readDocument<Lanes>(services.staging, staged.lanes(job.id)),
    job.request
      ? Promise.all([readScans(services, job.id, 'source'), readScans(services, job.id, 'target')])
      : [[], []],
  ]);
  if (!manifest) {
    // No line has a verdict yet. If staging was lost while writing, the last counts stand.
    const read = job.origin ? job.rows.read : countIn(scans[0], 'read');
    const spent = addSpending(scans.flat());
    const scanned = scans[0].flatMap(({ parts }) => parts);
    const delivered = stop ? { stop } : await deliver(services, job, scanned, cursor);
    if ('stop' in delivered) {
      const rows = job.state === 'writing' ? job.rows : sumRows(read, []);
      const outcome = { rows, ...spent, ...ending(delivered.stop) };
      const worthKeeping = job.origin ? hasOwnCopy(job) : scans.flat().some(({ parts }) => parts.length > 0);
      return { outcome, keepStaging: outcome.resumable && worthKeeping };
    }
    if ('cursor' in delivered) return delivered;
    // These hold users' data, so they go straight to the record and not through Durable's history.
    await updateRun(services, job, delivered);
    return {
      outcome: {
        ...whole(sumRows(read, [job.kind === 'export' ? { written: read } : { skipped: read }])),
        ...spent,
      },
      keepStaging: false,
    };
  }

  const verifies = job.kind === 'verify' || manifest.reading.options.verify;
  const comparison =
    verifies && lanes
      ? await readJournal(services, job.id, job.kind === 'verify' ? 'compare' : 'read-back')
      : undefined;
  const refusals = await Refusals.open(services, job.id, lanes);
  const next = await writeResultFiles(services, job, manifest, refusals, comparison?.parts ?? [], cursor);
  if (next) return { cursor: next };

  const totals = totalsOf(manifest, lanes);
  const figures = { rows: totals.rows, ...addSpending([totals, ...scans.flat(), ...(comparison ? [comparison] : [])]) };
  // A cancel that comes after the last row has nothing left to stop.
  if (
    stop &&
    !(stop.state === 'cancelled' && lanes && totals.rows.pending === 0 && (comparison?.progress ?? 1) === 1)
  ) {
    const outcome = { ...figures, ...ending(stop) };
    return { outcome, keepStaging: outcome.resumable && (lanes !== undefined || hasOwnCopy(job)) };
  }

  const { rows } = totals;
  if (rows.pending !== 0 && job.kind !== 'verify' && !manifest.reading.options.dryRun) {
    const error = `The job ended with ${Math.abs(rows.pending)} lines unaccounted for, which is a bug in Sluice. Start it again.`;
    return { outcome: { ...figures, state: 'failed', error }, keepStaging: false };
  }
  const verification = comparison && (await verificationOf(services, comparison));
  const outcome: Partial<Job> = {
    ...figures,
    ...whole(
      job.kind === 'verify'
        ? sumRows(rows.read, [{ rejected: rows.rejected, skipped: rows.read - rows.rejected }])
        : rows,
    ),
    warnings: [
      ...job.warnings,
      ...uncertaintyWarning(sum(lanes?.lanes.map(({ uncertain }) => uncertain) ?? [])),
      ...foldWarning(job, manifest, rows.superseded),
      ...expiryWarning(job, rows.skipped - manifest.skipped),
    ],
  };
  if (verification) await updateRun(services, job, { verification });
  if (verification?.differences.length) outcome.state = 'partial';
  const refusal = rows.rejected === rows.read && (await refusals.first());
  if (refusal) {
    const line = refusal.line + ((manifest as FileManifest).chunks[refusal.chunk]!.line ?? 0);
    Object.assign(outcome, {
      state: 'failed',
      error: `Every line was rejected. ${describeProblem({ ...refusal, line })}`,
    });
  }
  return { outcome, keepStaging: false };
}

/** A request's body or an upload exists only in staging, so it must stay for as long as the job can be resumed. */
const hasOwnCopy = ({ origin }: Job) => origin?.staged ?? false;

const ending = (stop: Stop) => ({ resumable: true, ...stop });

/** A job that ran to its end. Only a dry run then has lines pending. */
function whole({ pending, ...rows }: ReturnType<typeof sumRows>): Partial<Job> {
  return {
    rows: pending > 0 ? { ...rows, pending } : rows,
    state: rows.rejected > 0 ? 'partial' : 'succeeded',
    error: null,
    progress: 1,
  };
}

/** A copy has no conditions, so its writers skip a row only for having expired. */
const expiryWarning = ({ kind }: Job, skipped: number) =>
  kind === 'copy' && skipped > 0
    ? [
        `${skipped} rows were skipped, having expired between being read and being written. preserveTtl: false copies rows whatever their TTL.`,
      ]
    : [];

/** Rows that fold in different windows are both written, so the count is a least. */
function foldWarning({ kind }: Job, { narrowerKey }: Manifest, superseded: number): string[] {
  if (kind !== 'copy' || !narrowerKey) return [];
  const how =
    superseded > 0
      ? `folded at least ${superseded} rows into others`
      : 'can fold rows together, though none was seen to';
  return [
    `The target's key is narrower than the source's, and ${how}. Of rows that share a key, the last one read is kept.`,
  ];
}

async function verificationOf(services: Services, comparison: JournalState): Promise<NonNullable<Job['verification']>> {
  const differences = [];
  for (const part of comparison.parts) {
    if (differences.length < SAMPLE_DIFFERENCES)
      differences.push(...(await readProblems(services, part)).slice(0, SAMPLE_DIFFERENCES - differences.length));
  }
  const count = (name: Parameters<typeof countIn>[1]) => countIn([comparison], name);
  return {
    compared: count('compared'),
    missing: count('missing'),
    extra: count('extra'),
    differing: count('differing'),
    differences: differences.map(problemOf),
  };
}
