import { LIMITS, MB } from '../../base/limits';
import { memory } from '../../capacity/memory';
import { compute } from '../../capacity/threads';
import { convertChunk, type ConvertedChunk } from '../../pipeline/convert/text/convert-chunk';
import type { Chunk } from '../../pipeline/read/text/splitter';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Findings, StagedChunk } from '../../pipeline/stage/chunk-index';
import type { Plan } from '../../pipeline/stage/manifest';
import type { Job } from '../record/job';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';
import { chunkedText } from './job-text';

/** What a chunk can take while it is converted and stored, whatever the size of its text. */
const CHUNK_MEMORY = 64 * MB;

const OVERSIZE =
  `the line is too large: the limit is ${LIMITS.recordBytes / MB} MB, and it is left out of rejected.csv; ` +
  'shorten it, or check the file for missing line breaks';

/** Checks and converts one chunk, and stores its rows by lane. */
export async function stage(services: Services, job: Job, input: Input<'stage'>): Promise<Output<'stage'>> {
  const { chunk } = input;
  const pass = { id: job.id, run: job.run, pass: input.pass };
  const { reading, lanes } = await requireStaged<Plan>(services, staged.plan(pass));
  const text = await chunkedText(services, job, pass, reading);

  const laneCount = reading.options.dryRun ? 0 : lanes;

  return memory.chunks.use(CHUNK_MEMORY, async () => {
    const pieces: StagedChunk[] = [];
    let bytes = await text.read(chunk.offset, chunk.oversize ? 0 : chunk.length);
    for (let rest = chunk; ;) {
      const converted = await compute(bytes.length, convertChunk, bytes, rest.line, reading, laneCount);
      if (chunk.oversize)
        converted.read = converted.rejects.push({ line: chunk.line, column: null, value: null, reason: OVERSIZE });
      const { stoppedAt } = converted;
      const length = stoppedAt?.offset ?? rest.length;
      pieces.push(
        await store(services, staged.chunk(pass, chunk.index, pieces.length), { ...rest, length }, converted),
      );
      if (!stoppedAt) return { ...pieces[0]!, more: pieces.length > 1 ? pieces.slice(1) : undefined };
      rest = { index: chunk.index, offset: rest.offset + length, length: rest.length - length, line: stoppedAt.line };
      bytes = bytes.subarray(length);
    }
  });
}

async function store(
  { staging }: Services,
  blob: string,
  chunk: Chunk,
  converted: ConvertedChunk,
): Promise<StagedChunk> {
  const { estimatedUnits, evidence, rejectEvidence, read, skipped, conditional, risks } = converted;
  const rejects = Buffer.from(JSON.stringify(converted.rejects));
  const findings = Buffer.from(JSON.stringify({ estimatedUnits, evidence, rejectEvidence } satisfies Findings));
  await staging.write(blob, Buffer.concat([...converted.lanes, rejects, findings]));
  return {
    ...chunk,
    sections: converted.lanes.map(({ length }) => length),
    blob,
    problemsSize: rejects.length,
    findingsSize: findings.length,
    read,
    problems: converted.rejects.length,
    skipped,
    conditional,
    risks,
  };
}
