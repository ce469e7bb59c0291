import { SluiceError } from '../../errors';
import { writeNote } from '../../formats/reading-note';
import { exceeds } from '../../options';
import { decide, readAlike, review } from '../../rows/decide';
import { describeReading, layoutWarnings } from '../../rows/detected';
import type { Reading } from '../../rows/reading';
import { describeProblem } from '../../rows/record';
import { inParallel, writeDocument } from '../../storage/documents';
import { CHECKED, type Job, sumRows } from '../job';
import { freshLanes } from '../lanes';
import { updateRun } from '../records';
import type { Services } from '../services';
import { type Findings, type Manifest, type Page, type Plan, requireStaged, staged, sum } from '../staging';
import type { Input, Output } from '../tasks';
import { addFindings, pageOf } from './pages';
import { readRejects } from './rejects';

const DEFAULT_MAX_REJECTED = 100;

/** Looks at the whole file's check, and decides whether anything is written. */
export async function gate(services: Services, job: Job, input: Input<'gate'>): Promise<Output<'gate'>> {
  const { staging, tuning } = services;
  const pass = { id: job.id, run: job.run, pass: input.pass };
  const plan = await requireStaged<Plan>(services, staged.plan(pass));
  const { reading } = plan;
  const filed = await inParallel(Array.from({ length: input.pages }), (_, page) =>
    requireStaged<Page>(services, staged.page(pass, page)),
  );
  const pages = [...filed, await pageOf(services, pass, input.unfiled)];
  const findings = addFindings(pages);

  const { decisions, doubts, warnings, again } = review(reading, findings.evidence, input.pass);
  if (again) {
    await writeDocument(staging, staged.plan({ ...pass, pass: input.pass + 1 }), {
      ...plan,
      reading: { ...reading, decisions },
    });
    return { next: 'recheck' };
  }

  const chunks = pages.flatMap((page) => page.chunks);
  const total = (count: 'read' | 'rejected' | 'skipped') => sum(chunks.map((chunk) => chunk[count]));
  const counts = { read: total('read'), rejected: total('rejected'), skipped: total('skipped') };
  const manifest: Manifest = {
    ...plan,
    ...counts,
    pass,
    chunks,
    windowBytes: tuning.windowBytes,
    note: noteFor(reading, findings),
  };
  await writeDocument(staging, staged.manifest(job.id), manifest);

  const { dryRun, maxRu, maxRowsPerSecond } = reading.options;
  const requestUnits = Math.round(findings.estimatedUnits);
  const seconds = Math.max(
    requestUnits / (maxRu ?? Infinity),
    (counts.read - counts.rejected) / (maxRowsPerSecond ?? Infinity),
  );
  if (counts.read === 0) warnings.push('The file holds no rows, so nothing was written.');
  if (dryRun) warnings.push('This was a dry run: the file was checked and nothing was written.');
  const checked = {
    rows: sumRows(counts.read, [counts]),
    progress: CHECKED,
    detected: describeReading({ ...reading, decisions }),
    warnings: [...layoutWarnings(reading), ...warnings],
    estimate: dryRun ? { requestUnits, seconds: Math.ceil(seconds) || undefined } : undefined,
    waiting: undefined,
  };
  await updateRun(services, job, ({ state }) => (state === 'checking' ? checked : {}));

  if (doubts.length > 0) throw new SluiceError(`Nothing was written. ${doubts.slice(0, 5).join(' ')}`);
  await checkRejects(services, manifest);
  if (dryRun || counts.read === counts.rejected + counts.skipped) return { next: 'report' };
  await writeDocument(staging, staged.lanes(job.id), freshLanes(plan.lanes), { ifAbsent: true });
  return { next: 'turn' };
}

async function checkRejects(services: Services, manifest: Manifest): Promise<void> {
  const { read, rejected, chunks, reading } = manifest;
  const { maxRejected = DEFAULT_MAX_REJECTED } = reading.options;
  const tooMany = exceeds(maxRejected, rejected, read);
  if (rejected === 0 || (!tooMany && rejected < read)) return;

  const [first] = await readRejects(
    services,
    manifest,
    chunks.find((chunk) => chunk.rejected > 0)!,
  );
  const what = rejected === read ? `Every line was rejected (${read})` : `${rejected} of ${read} lines were rejected`;
  throw new SluiceError(
    `${what}${tooMany ? `, which is more than maxRejected (${maxRejected})` : ''}, so nothing was written. ` +
      `${describeProblem(first!)} Mend the lines that errors.jsonl lists${rejected < read ? ', or raise maxRejected' : ''}.`,
  );
}

/** The conventions that the rejected lines need and would not show by themselves. */
function noteFor(reading: Reading, { rejectEvidence }: Findings): string {
  if (reading.layout.format !== 'csv') return '';
  const { conventions } = reading.decisions;
  const needy = reading.columns.flatMap(({ name }, slot) => {
    const signs = rejectEvidence.columns[slot] ?? {};
    if (!signs['dmy-or-mdy'] && !signs['.ddd'] && !signs[',ddd']) return [];
    const alone = decide(reading, {
      columns: reading.columns.map((_, other) => (other === slot ? signs : {})),
      text: {},
    });
    const decided = alone.doubts.length === 0 && readAlike(alone.decisions.conventions[slot]!, conventions[slot]!);
    return decided ? [] : [[name, conventions[slot]!] as const];
  });
  return writeNote(new Map(needy));
}
