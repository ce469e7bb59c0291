import { describeProblem, problemOf } from '../../rows/record';
import { inParallel, readDocument } from '../../storage/documents';
import { uncertaintyWarning } from '../../writer/write-window';
import { type Job, sumRows } from '../job';
import { countIn, type JournalState, readJournal, readScans } from '../journal';
import type { Refusal } from '../lane-writer';
import { addSpending, type Lanes, totalsOf } from '../lanes';
import { updateRun } from '../records';
import type { Services } from '../services';
import { type FileManifest, type Manifest, readProblems, requireStaged, staged, sum } from '../staging';
import type { Input, Output, Stop } from '../tasks';
import { deliver } from './deliver';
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
    if (stop) {
      const outcome = { rows: job.state === 'writing' ? job.rows : sumRows(read, []), ...spent, ...ending(stop) };
      return {
        outcome,
        keepStaging: !job.origin && outcome.resumable && scans.flat().some(({ parts }) => parts.length > 0),
      };
    }
    const delivered = await deliver(
      services,
      job,
      scans[0].flatMap(({ parts }) => parts),
      cursor,
    );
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
  const refusals = await readRefusals(services, job, lanes);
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
    return { outcome, keepStaging: lanes !== undefined && outcome.resumable };
  }

  const { rows } = totals;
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
    ],
  };
  if (verification) await updateRun(services, job, { verification });
  if (verification?.differences.length) outcome.state = 'partial';
  if (rows.rejected === rows.read && refusals[0]) {
    const line = refusals[0].line + ((manifest as FileManifest).chunks[refusals[0].chunk]!.line ?? 0);
    Object.assign(outcome, {
      state: 'failed',
      error: `Every line was rejected. ${describeProblem({ ...refusals[0], line })}`,
    });
  }
  return { outcome, keepStaging: false };
}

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

async function readRefusals(services: Services, job: Job, state?: Lanes): Promise<Refusal[]> {
  const names = (state?.lanes ?? []).flatMap(({ refusalFiles }, lane) =>
    Array.from({ length: refusalFiles }, (_, index) => staged.refusals(job.id, lane, index)),
  );
  const files = await inParallel(names, (name) => requireStaged<{ refusals: Refusal[] }>(services, name));
  return files.flatMap(({ refusals }) => refusals).sort((a, b) => a.chunk - b.chunk || a.line - b.line);
}
