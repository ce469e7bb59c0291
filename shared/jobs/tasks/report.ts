import { comparesFirst } from '../../base/options';
import { sum } from '../../base/sum';
import { addSpending, type Spending } from '../../pacing/request-units';
import { staged, stagingLost } from '../../pipeline/stage/blobs';
import { type Manifest, readProblems } from '../../pipeline/stage/chunks';
import { chunksIn, countsIn, type JournalState, readJournal, readScans, type Side } from '../../pipeline/stage/journal';
import { type Lanes, readLanes } from '../../pipeline/stage/lanes';
import { Refusals } from '../../pipeline/stage/refusals';
import { uncertaintyWarning } from '../../pipeline/write/write-window';
import { describeProblem, problemOf } from '../../rows/problem';
import { type Rows, sumRows, supersededWarning } from '../../rows/tally';
import { readDocument } from '../../storage/documents';
import { spentComparing } from '../plan/comparison';
import type { Job, JobChanges } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output, ReportCursor, Stop } from './contract';
import { deliver } from './deliver';
import { sourceOf } from './job-source';
import { totalsOf } from './progress';
import { writeResultFiles } from './result-files';

const SAMPLE_DIFFERENCES = 20;
const START = { part: 0, records: 0 };

type Report = Output<'report'>;

/**
 * Writes the job's files, and works out how it ends. A job that has been through the gate has a manifest, and its counts
 * come from that and its lanes. An export or an aggregate has no gate, and other jobs can be stopped before theirs.
 */
export async function report(services: Services, job: Job, { stop, cursor = START }: Input<'report'>): Promise<Report> {
  const scansOf = async (side: Side) => (job.request ? readScans(services, job.id, side) : []);
  const [manifest, lanes, sourceScans, targetScans] = await Promise.all([
    readDocument<Manifest>(services.staging, staged.manifest(job.id)),
    readLanes(services, job.id),
    scansOf('source'),
    scansOf('target'),
  ]);
  const compares = manifest ? comparesFirst(manifest.reading.options) : job.kind === 'copy';
  const compared = compares
    ? [await spentComparing(services, { id: job.id, run: manifest?.comparedIn ?? job.run })]
    : [];
  const scans = [...sourceScans, ...targetScans, ...compared];
  if (manifest) return reportChecked(services, job, { manifest, lanes, scans }, stop, cursor);

  const read = job.origin ? job.rows.read : countsIn(sourceScans).read;
  const stopped = (how: Stop): Report => {
    // No line has an outcome yet. If staging was lost while writing, though, the last counts stand.
    const outcome = {
      rows: job.state === 'writing' ? job.rows : sumRows(read, []),
      ...addSpending(scans),
      ...ending(how),
    };
    return {
      outcome,
      keepStaging:
        outcome.resumable && (job.origin ? hasOwnCopy(job) : chunksIn([...sourceScans, ...targetScans]).length > 0),
    };
  };
  if (stop) return stopped(stop);
  if (job.kind !== 'export' && job.kind !== 'aggregate') throw stagingLost();
  const next = await deliver(services, job, sourceScans, cursor);
  if (next) return next === 'cancelled' ? stopped({ state: next }) : { cursor: next };
  const rows = sumRows(read, [job.kind === 'export' ? { written: read } : { skipped: read }]);
  return { outcome: { ...whole(rows), ...addSpending(scans) }, keepStaging: false };
}

async function reportChecked(
  services: Services,
  job: Job,
  { manifest, lanes, scans }: { manifest: Manifest; lanes: Lanes | undefined; scans: Spending[] },
  stop: Stop | undefined,
  cursor: ReportCursor,
): Promise<Report> {
  const verifying = job.kind === 'verify';
  const { verify, dryRun } = manifest.reading.options;
  const compares = (verifying || verify) && lanes;
  const comparison = compares ? [await readJournal(services, job.id, verifying ? 'compare' : 'read-back')] : [];
  const [source, refusals] = await Promise.all([
    sourceOf(services, job, manifest.pass),
    Refusals.open(services, job.id, lanes),
  ]);
  const next = await writeResultFiles(services, job, source, manifest, refusals, chunksIn(comparison), cursor);
  if (next) return { cursor: next };

  const { rows, ...spent } = totalsOf(manifest, lanes);
  const figures = { rows, ...addSpending([spent, ...scans, ...comparison]) };
  // A cancel that comes after the last row has nothing left to stop.
  const complete = lanes && rows.pending === 0 && comparison.every(({ progress }) => progress === 1);
  if (stop && !(stop.state === 'cancelled' && complete)) {
    const outcome = { ...figures, ...ending(stop) };
    return { outcome, keepStaging: outcome.resumable && (lanes !== undefined || hasOwnCopy(job)) };
  }
  if (rows.pending !== 0 && !verifying && !dryRun) {
    const error = `The job ended with ${Math.abs(rows.pending)} lines unaccounted for, which is a bug in Sluice. Start it again.`;
    return { outcome: { ...figures, state: 'failed', error }, keepStaging: false };
  }

  const outcome: JobChanges = {
    ...figures,
    ...whole(verifying ? sumRows(rows.read, [{ rejected: rows.rejected, skipped: rows.read - rows.rejected }]) : rows),
    warnings: [
      ...job.warnings,
      ...uncertaintyWarning(sum(lanes?.lanes.map(({ uncertain }) => uncertain) ?? [])),
      ...(job.kind === 'copy' ? copyWarnings(manifest, rows) : []),
      ...(job.kind === 'load' ? supersededWarning(rows, manifest.reading.options) : []),
    ],
  };
  if (compares) {
    const verification = await verificationOf(services, comparison);
    await updateRun(services, job, { verification });
    if (verification.differences.length > 0) outcome.state = 'partial';
  }
  const refusal = rows.rejected === rows.read && (await refusals.first());
  if (refusal) {
    const rejects = await source.rejectsIn(manifest, refusal.chunk, [refusal]);
    outcome.state = 'failed';
    outcome.error = `Every line was rejected. ${describeProblem(rejects.find((each) => 'chunk' in each)!)}`;
  }
  return { outcome, keepStaging: false };
}

/** A request's body or an upload exists only in staging, so it must stay for as long as the job can be resumed. */
const hasOwnCopy = ({ origin }: Job) => origin?.staged ?? false;

const ending = (stop: Stop) => ({ resumable: true, ...stop });

/** A job that ran to its end. Only a dry run then has lines pending. */
function whole({ pending, ...rows }: ReturnType<typeof sumRows>): JobChanges {
  return {
    rows: pending > 0 ? { ...rows, pending } : rows,
    state: rows.rejected > 0 ? 'partial' : 'succeeded',
    error: null,
    progress: 1,
  };
}

function copyWarnings({ skipped: skippedBefore, narrowerKey }: Manifest, { skipped, superseded }: Rows): string[] {
  // Two rows with one key are both written if they fall in different windows, so more may have folded than were counted.
  const folding =
    superseded > 0
      ? `folded at least ${superseded} rows into others`
      : 'can fold rows together, though none was seen to';
  return [
    narrowerKey &&
      `The target's key is narrower than the source's, and ${folding}. Of rows that share a key, the last one read is kept.`,
    // A copy has no conditions, so its writers skip a row only for having expired.
    skipped > skippedBefore &&
      `${skipped - skippedBefore} rows were skipped, having expired between being read and being written. preserveTtl: false copies rows whatever their TTL.`,
  ].filter((warning) => typeof warning === 'string');
}

async function verificationOf(services: Services, comparison: JournalState[]) {
  const differences = [];
  for (const chunk of chunksIn(comparison)) {
    if (differences.length < SAMPLE_DIFFERENCES)
      differences.push(...(await readProblems(services, chunk)).slice(0, SAMPLE_DIFFERENCES - differences.length));
  }
  const { compared = 0, missing = 0, extra = 0, differing = 0 } = countsIn(comparison);
  return { compared, missing, extra, differing, differences: differences.map(problemOf) };
}
