import { compute } from '../../base/compute';
import { SluiceError } from '../../base/errors';
import { LIMITS, MB } from '../../base/limits';
import { memory } from '../../base/memory';
import type { Options } from '../../base/options';
import { sum } from '../../base/sum';
import { problemAt, type Reject } from '../../rows/problem';
import { ROW } from '../../rows/staged-row';
import { type Content, contentOf } from '../../storage/content';
import { writeDocument } from '../../storage/documents';
import type { PlacedTable } from '../../tables/place';
import { convertChunk } from '../convert/text/convert-chunk';
import { planReading } from '../convert/text/plan-reading';
import { describeReading, type Reading } from '../convert/text/reading';
import { noteFor, reviewReading } from '../convert/text/settle-conventions';
import type { Packing } from '../read/text/layout';
import { rejectedFile } from '../read/text/rejected-file';
import { type ByteRange, split, type SplitCursor } from '../read/text/splitter';
import { inParts, needsUnpacking, unpack } from '../read/text/unpack';
import { type Pass, requireStaged, staged, stagingLost, type Workspace } from '../stage/blobs';
import { type ChunkIndex, type Findings, type IndexedChunk, readIndex } from '../stage/chunk-index';
import { addCounts, type Manifest, readProblems, writeChunk } from '../stage/chunks';
import type { Refusal } from '../stage/refusals';
import type { Review, Source } from './source';

/** A rough figure for how far gzip shrinks a data file. */
const GZIP_RATIO = 5;
/** What a chunk can take while it is converted and stored, whatever the size of its text. */
const CHUNK_MEMORY = 64 * MB;

const OVERSIZE =
  `the line is too large: the limit is ${LIMITS.recordBytes / MB} MB, and it is left out of rejected.csv; ` +
  'shorten it, or check the file for missing line breaks';

interface TextPlan {
  reading: Reading;
  lanes: number;
}

type TextChunk = ByteRange & IndexedChunk;

interface TextManifest extends Manifest {
  reading: Reading;
  pass: Pass;
  chunks: TextChunk[];
  /** The first line of `rejected.csv`, if it needs one. */
  note: string;
}

/** A CSV or JSON file. Its units are byte ranges that hold whole records. */
export class TextFileSource implements Source<ByteRange, SplitCursor, TextChunk> {
  constructor(
    private readonly workspace: Workspace,
    private readonly file: Content,
    private readonly pass: Pass,
  ) {}

  /** Works out from the file's start how to read it, and stores that for the other methods. */
  async plan({ connection, table, flavor }: PlacedTable, options: Options) {
    const { staging, tuning } = this.workspace;
    const reading = { ...(await planReading(this.file, table, flavor, options)), connection };
    const size = this.file.size * (reading.packing.gzip ? GZIP_RATIO : 1);
    const lanes = Math.max(1, Math.min(tuning.maxLanes, Math.ceil(size / tuning.laneBytes)));
    await writeDocument(staging, staged.plan(this.pass), { reading, lanes } satisfies TextPlan);
    return { target: reading, lanes, detected: describeReading(reading), unpack: needsUnpacking(reading.packing) };
  }

  /**
   * Copies a gzipped or otherwise encoded file to staging as plain UTF-8, and yields the number of parts as it goes.
   * A decoder cannot be saved half way, so it decodes from the start and skips the parts that are stored already.
   */
  async *unpack(stored: number): AsyncIterable<number> {
    const { staging, tuning } = this.workspace;
    const { packing } = (await this.readPlan()).reading;
    let count = 0;
    for await (const part of inParts(unpack(this.file, packing), tuning.chunkBytes)) {
      if (count++ < stored) continue;
      await staging.writePart(staged.text(this.pass), count - 1, part);
      yield count;
    }
    await staging.joinParts(staged.text(this.pass), count);
  }

  async units(from?: SplitCursor) {
    const { chunksPerWave, chunkBytes } = this.workspace.tuning;
    const { layout, columns, packing } = (await this.readPlan()).reading;
    const text = await this.text(packing, this.pass);
    // A very short line grows when it is staged or rejected, so bytes alone do not bound a chunk's memory.
    const chunkRecords = Math.min(100_000, Math.ceil((16 * MB) / (ROW.cells + 4 * columns.length)));
    const cursor = from ?? { index: 0, offset: layout.offset, line: layout.line };
    const { chunks, next } = await split(text, layout, cursor, { chunks: chunksPerWave, chunkBytes, chunkRecords });
    return { units: chunks, next, progress: cursor.offset / text.size };
  }

  /** A range whose rows grow much as they are staged gives several chunks. */
  async *stage(range: ByteRange): AsyncIterable<TextChunk> {
    const { reading, lanes } = await this.readPlan();
    const text = await this.text(reading.packing, this.pass);
    const hold = await memory.chunks.take(CHUNK_MEMORY);
    try {
      let bytes = await text.read(range.offset, range.oversize ? 0 : range.length);
      for (let { offset, line } = range, piece = 0; ; piece++) {
        const laneCount = reading.options.dryRun ? 0 : lanes;
        const converted = await compute(bytes.length, convertChunk, bytes, line, reading, laneCount);
        if (range.oversize) {
          converted.rejects.push(problemAt(line, OVERSIZE));
          converted.read = 1;
        }
        const { stoppedAt, lanes: sections, rejects: problems, read, skipped, conditional, risks } = converted;
        const { estimatedUnits, evidence, rejectEvidence } = converted;
        const findings = Buffer.from(JSON.stringify({ estimatedUnits, evidence, rejectEvidence } satisfies Findings));
        const blob = staged.chunk(this.pass, range.index, piece);
        const stored = await writeChunk(this.workspace, blob, { sections, problems }, findings);
        const place = { ...range, offset, line, length: stoppedAt?.offset ?? bytes.length };
        yield { ...place, ...stored, findingsSize: findings.length, read, skipped, conditional, risks };
        if (!stoppedAt) return;
        bytes = bytes.subarray(stoppedAt.offset);
        offset += stoppedAt.offset;
        line = stoppedAt.line;
      }
    } finally {
      hold.release();
    }
  }

  async review(index: ChunkIndex): Promise<Review | 'again'> {
    const { workspace, pass } = this;
    const [{ reading, lanes }, found] = await Promise.all([this.readPlan(), readIndex(workspace, pass, index)]);
    const { decisions, ambiguities, warnings, again } = reviewReading(reading, found.evidence, pass.pass);
    const settled = { ...reading, decisions };
    if (again) {
      await writeDocument(workspace.staging, staged.plan({ ...pass, pass: pass.pass + 1 }), {
        reading: settled,
        lanes,
      });
      return 'again';
    }
    const chunks = found.chunks as TextChunk[];
    const total = (count: 'read' | 'problems' | 'skipped') => sum(chunks.map((chunk) => chunk[count]));
    const manifest: TextManifest = {
      reading: { ...reading, unconditional: chunks.every(({ conditional }) => conditional === 0) },
      lanes,
      chunks,
      read: total('read'),
      rejected: total('problems'),
      skipped: total('skipped'),
      windowBytes: workspace.tuning.windowBytes,
      pass,
      note: noteFor(reading, found.rejectEvidence),
    };
    return {
      manifest,
      counts: addCounts([{ estimatedUnits: found.estimatedUnits }, ...chunks.map(({ risks = {} }) => risks)]),
      warnings,
      ambiguities: ambiguities.map(({ message }) => message),
      detected: describeReading(settled),
    };
  }

  async rejectsIn({ reading, pass, chunks }: TextManifest, index: number, refusals: Refusal[]): Promise<Reject[]> {
    const chunk = chunks[index]!;
    const before = sum(chunks.slice(0, index).map(({ read }) => read));
    const rejects = await readProblems(this.workspace, chunk);
    for (const reject of rejects) reject.record &&= before + reject.record;
    if (refusals.length === 0) return rejects;

    // Staged rows do not carry their lines, so those of refused rows come from the file, if it is still there.
    const bytes = await this.text(reading.packing, pass)
      .then((text) => text.read(chunk.offset, chunk.length))
      .catch((error: unknown) => {
        if (!(error instanceof SluiceError) || error.fault === 'setup') throw error;
      });
    const lineOf = ({ offset, length }: Refusal) => bytes?.toString('latin1', offset, offset + length);
    return [...rejects, ...refusals.map((each) => ({ ...each, line: chunk.line + each.line, text: lineOf(each) }))];
  }

  rejectedFile({ reading, note }: TextManifest) {
    return rejectedFile(reading.layout, reading.packing, note);
  }

  private readPlan(): Promise<TextPlan> {
    return requireStaged<TextPlan>(this.workspace, staged.plan(this.pass));
  }

  /** The text that ranges are ranges of: the file itself, or its unpacked copy. */
  private async text(packing: Packing, pass: Pass): Promise<Content> {
    if (!needsUnpacking(packing)) return this.file;
    const unpacked = await this.workspace.staging.stat(staged.text(pass));
    if (!unpacked) throw stagingLost();
    return contentOf(this.workspace.staging, { name: unpacked.name, size: unpacked.size });
  }
}
