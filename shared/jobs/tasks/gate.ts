import { sum } from '../../base/sum';
import { describeReading, layoutWarnings } from '../../pipeline/convert/text/describe-reading';
import type { Reading } from '../../pipeline/convert/text/reading';
import { decide, readAlike, review } from '../../pipeline/convert/text/settle-conventions';
import { writeNote } from '../../pipeline/read/text/reading-note';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { addFindings, type Findings, type IndexPage, pageOf } from '../../pipeline/stage/chunk-index';
import type { FileManifest, Plan } from '../../pipeline/stage/manifest';
import { riskWarnings } from '../../rows/cosmos-risks';
import { inParallel, writeDocument } from '../../storage/documents';
import type { Job } from '../record/job';
import type { Services } from '../record/services';
import { admit } from './admit';
import type { Input, Output } from './contract';

/** Looks at the whole file's check, and decides whether anything is written. */
export async function gate(services: Services, job: Job, input: Input<'gate'>): Promise<Output<'gate'>> {
  const { staging, tuning } = services;
  const pass = { id: job.id, run: job.run, pass: input.pass };
  const plan = await requireStaged<Plan>(services, staged.plan(pass));
  const { reading } = plan;
  const filed = await inParallel(Array.from({ length: input.pages }), (_, page) =>
    requireStaged<IndexPage>(services, staged.page(pass, page)),
  );
  const pages = [...filed, await pageOf(services, input.unfiled)];
  const findings = addFindings(pages);

  const { decisions, ambiguities, warnings, again } = review(reading, findings.evidence, input.pass);
  if (again) {
    await writeDocument(staging, staged.plan({ ...pass, pass: input.pass + 1 }), {
      ...plan,
      reading: { ...reading, decisions },
    });
    return { recheck: true };
  }

  const chunks = pages.flatMap((page) => page.chunks);
  const total = (count: 'read' | 'problems' | 'skipped') => sum(chunks.map((chunk) => chunk[count]));
  const counts = { read: total('read'), rejected: total('problems'), skipped: total('skipped') };
  const manifest: FileManifest = {
    ...plan,
    ...counts,
    reading: { ...reading, unconditional: chunks.every(({ conditional }) => conditional === 0) },
    pass,
    chunks,
    windowBytes: tuning.windowBytes,
    note: noteFor(reading, findings),
  };
  const proceed = await admit(services, job, manifest, {
    ambiguities: ambiguities.map(({ message }) => message),
    warnings: [
      ...layoutWarnings(reading),
      ...warnings,
      ...(job.kind === 'load' ? riskWarnings(chunks.map(({ risks }) => risks)) : []),
    ],
    detected: describeReading({ ...reading, decisions }),
    estimatedUnits: findings.estimatedUnits,
  });
  return { proceed };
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
    const decided = alone.ambiguities.length === 0 && readAlike(alone.decisions.conventions[slot]!, conventions[slot]!);
    return decided ? [] : [[name, conventions[slot]!] as const];
  });
  return writeNote(new Map(needy));
}
