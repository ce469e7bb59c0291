import { LIMITS, MB } from '../../limits';
import { convertChunk } from '../../rows/convert-chunk';
import type { Job } from '../job';
import type { Services } from '../services';
import { chunkedText, type Findings, type Plan, requireStaged, staged } from '../staging';
import type { Input, Output } from '../tasks';

const OVERSIZE =
  `the line is too large: the limit is ${LIMITS.recordBytes / MB} MB, and it is left out of rejected.csv; ` +
  'shorten it, or check the file for missing line breaks';

/** Checks and converts one chunk, and stores its rows by lane. */
export async function stage(services: Services, job: Job, input: Input<'stage'>): Promise<Output<'stage'>> {
  const { chunk } = input;
  const pass = { id: job.id, run: job.run, pass: input.pass };
  const { reading, lanes } = await requireStaged<Plan>(services, staged.plan(pass));
  const text = await chunkedText(services, job, pass, reading);

  const converted = convertChunk(
    await text.read(chunk.offset, chunk.oversize ? 0 : chunk.length),
    chunk.line,
    reading,
    reading.options.dryRun ? 0 : lanes,
  );
  if (chunk.oversize)
    converted.read = converted.rejects.push({ line: chunk.line, column: null, value: null, reason: OVERSIZE });

  const { estimatedUnits, evidence, rejectEvidence, read, skipped } = converted;
  const rejects = Buffer.from(JSON.stringify(converted.rejects));
  const findings = Buffer.from(JSON.stringify({ estimatedUnits, evidence, rejectEvidence } satisfies Findings));
  const blob = staged.chunk(pass, chunk.index);
  await services.staging.write(blob, Buffer.concat([...converted.lanes, rejects, findings]));
  return {
    ...chunk,
    sections: converted.lanes.map(({ length }) => length),
    blob,
    problemsSize: rejects.length,
    findingsSize: findings.length,
    read,
    problems: converted.rejects.length,
    skipped,
  };
}
