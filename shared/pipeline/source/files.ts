import { SluiceError } from '../../base/errors';
import { MB } from '../../base/limits';
import { memory } from '../../base/memory';
import { comparesFirst } from '../../base/options';
import { sum } from '../../base/sum';
import type { Reject } from '../../rows/problem';
import { writeDocument } from '../../storage/documents';
import { unusedPartitions } from '../convert/mapping';
import { describeReading } from '../convert/reading';
import { noteFor, reviewReading } from '../convert/settle-conventions';
import { type Pass, staged } from '../stage/blobs';
import { type ChunkIndex, type IndexedChunk, readIndex } from '../stage/chunk-index';
import { addCounts, type Manifest, readProblems } from '../stage/chunks';
import { chunkGrowthFor, windowsFor } from '../stage/lane-sizes';
import type { Refusal } from '../stage/refusals';
import type { FileRange } from './file-format';
import { FILES_PER_PAGE, type FileSpace, inFile, type Location, PlannedFiles } from './file-plan';
import { GatheredChunk, type Segment } from './gathered-chunk';
import { rejectedFileOf } from './rejected-file';
import type { Review, Source } from './source';

/** What a chunk can take while it is converted and stored, whatever the size of its text. */
const CHUNK_MEMORY = 64 * MB;

/** Earlier releases had one range of one file in place of `segments`. */
type Segmented = { segments: Segment[] } | (FileRange & { segments?: undefined; read?: number });

type Unit = Segmented & { index: number };
type FileChunk = Segmented & IndexedChunk;

/** Where the next unit starts. `offset` and the rest are the format's own, and absent at a file's start. */
interface Cursor {
  index: number;
  file?: number;
  offset?: number;
}

interface FileManifest extends Manifest {
  chunks: FileChunk[];
  /** The first line of `rejected.csv`, if it needs one. */
  note: string;
}

const segmentsOf = (unit: Segmented): Segment[] => unit.segments ?? [{ ...unit, file: 0 }];

/** A job's files, of any formats. A unit is a few ranges of a large file, or several small files. */
export class FileSource implements Source<Unit, Cursor, FileChunk> {
  private opened: Promise<PlannedFiles> | undefined;

  constructor(
    private readonly space: FileSpace,
    private readonly pass: Pass,
    private readonly origin: Location,
  ) {}

  async units(from: Cursor = { index: 0 }) {
    const { tuning } = this.space;
    const files = await this.files();
    const [{ count }, growth] = [files.plan, chunkGrowthFor(files.plan.lanes)];
    const units: { index: number; segments: Segment[] }[] = [];
    let { file = 0 } = from;
    let position: object | undefined = from.offset === undefined ? undefined : from;
    let [room, progress] = [0, -1];
    while (file < count && units.length < tuning.chunksPerWave) {
      const ready = await files.ready(file);
      const cut = await ready.format
        .cut(ready, position, (tuning.chunksPerWave - units.length) * growth, tuning)
        .catch((error: unknown) => {
          throw inFile(ready.name, error);
        });
      if (progress < 0) progress = (file + cut.progress) / count;
      for (const [at, { share, ...range }] of cut.ranges.entries()) {
        // Small files share a unit. A later range was cut because the one before was full.
        const taken = at > 0 ? 1 : Math.max(share, growth / FILES_PER_PAGE);
        if (taken > room) {
          units.push({ index: from.index + units.length, segments: [] });
          room = growth;
        }
        units.at(-1)!.segments.push({ ...range, file });
        room -= taken;
      }
      position = cut.next;
      if (!position) file++;
    }
    const next = file < count ? { ...position, file, index: from.index + units.length } : undefined;
    return { units, next, progress: Math.max(0, progress) };
  }

  /** A unit whose rows grow much as they are staged gives several chunks. */
  async *stage(unit: Unit): AsyncIterable<FileChunk> {
    const { tuning } = this.space;
    const files = await this.files();
    const { reading, lanes, named } = files.plan;
    const growth = chunkGrowthFor(lanes);
    const hold = await memory.chunks.take(CHUNK_MEMORY * growth);
    try {
      let [gathered, piece] = [new GatheredChunk(), 0];
      for (const segment of segmentsOf(unit)) {
        const file = await files.ready(segment.file);
        try {
          for await (const [range, converted] of file.format.convert(
            file,
            segment,
            reading.options.dryRun && !comparesFirst(reading.options) ? 0 : lanes,
            tuning,
          )) {
            gathered.add({ ...range, file: segment.file }, converted, named ? file.name : undefined);
            if (!gathered.isFull(tuning, growth)) continue;
            yield await gathered.store(this.space, staged.chunk(this.pass, unit.index, piece++));
            gathered = new GatheredChunk();
          }
        } catch (error) {
          throw inFile(file.name, error);
        }
      }
      if (gathered.segments.length > 0)
        yield await gathered.store(this.space, staged.chunk(this.pass, unit.index, piece));
    } finally {
      hold.release();
    }
  }

  async review(index: ChunkIndex): Promise<Review | 'again'> {
    const { space, pass } = this;
    const [files, found] = await Promise.all([this.files(), readIndex(space, pass, index)]);
    const { plan } = files;
    const { reading, lanes, named, count } = plan;
    const [all, guessed] = [await files.all(), new Set(plan.windows1252Files)];
    const texts = all.map((file, at) => ({
      ...file,
      name: named ? file.name : undefined,
      signs: found.evidence.files?.[at] ?? (at === 0 ? found.evidence.text : {}),
      windows1252: guessed.has(at),
    }));
    const { decisions, windows1252Files, ambiguities, warnings, detected, again } = reviewReading(
      reading,
      found.evidence,
      pass.pass,
      texts,
    );
    const settled = { ...reading, decisions };
    if (again) {
      await writeDocument(space.staging, staged.plan({ ...pass, pass: pass.pass + 1 }), {
        ...plan,
        reading: settled,
        windows1252Files,
      });
      return 'again';
    }
    const chunks = found.chunks as FileChunk[];
    const total = (name: 'read' | 'problems' | 'skipped') => sum(chunks.map((chunk) => chunk[name]));
    const counts = addCounts([
      { estimatedUnits: found.estimatedUnits },
      ...chunks.flatMap(({ risks = {}, stamps = {} }) => [risks, stamps]),
    ]);
    const manifest: FileManifest = {
      reading: {
        ...reading,
        unconditional: chunks.every(({ conditional }) => conditional === 0),
        hasWriteTimes: Boolean(counts.withWriteTime),
      },
      lanes,
      chunks,
      read: total('read'),
      rejected: total('problems'),
      skipped: total('skipped'),
      ...windowsFor(space.tuning),
      pass,
      note: noteFor(reading, found.rejectEvidence),
    };
    return {
      manifest,
      counts,
      warnings: [
        ...warnings,
        ...unusedPartitions(
          reading,
          all.map(({ path }) => path),
        ),
      ],
      ambiguities: ambiguities.map(({ message }) => message),
      detected: { ...describeReading(settled), ...detected, files: named ? count : undefined },
    };
  }

  async rejectsIn({ chunks }: FileManifest, index: number, refusals: Refusal[]): Promise<Reject[]> {
    // A mirror's deletes come from no file.
    if (refusals[0]?.key) return refusals;
    const segments = segmentsOf(chunks[index]!);
    const rejects = await readProblems(this.space, chunks[index]!);
    // A record's number counts from the start of its chunk, and only the chunk's first file can have begun before that.
    if (rejects.some(({ record }) => record)) {
      const { file } = segments[0]!;
      const before = sum(
        chunks
          .slice(0, index)
          .flatMap(segmentsOf)
          .map((each) => (each.file === file ? each.read! : 0)),
      );
      for (const reject of rejects) if ((reject.fileIndex ?? 0) === file) reject.record &&= before + reject.record;
    }
    let base = 0;
    for (const segment of refusals.length > 0 ? segments : []) {
      const own = refusals.filter(({ offset }) => offset >= base && offset < base + segment.length);
      for (const reject of await this.withRecords(
        segment,
        own.map((each) => ({ ...each, offset: each.offset - base })),
      ))
        rejects.push(reject);
      base += segment.length;
    }
    return rejects.sort((a, b) => (a.fileIndex ?? 0) - (b.fileIndex ?? 0) || a.line - b.line);
  }

  async rejectedFile({ note }: FileManifest) {
    return rejectedFileOf(await this.files(), note);
  }

  /** Staged rows do not carry their records, so those of refused rows come from the file, if it is still there. */
  private async withRecords(segment: Segment, refusals: Refusal[]): Promise<Reject[]> {
    if (refusals.length === 0) return [];
    const files = await this.files();
    const records = await files
      .ready(segment.file)
      .then((file) => file.format.recordsAt(file, segment, refusals))
      .catch((error: unknown) => {
        if (!(error instanceof SluiceError) || error.fault === 'setup') throw error;
      });
    const place = { fileIndex: segment.file, file: files.plan.named ? (await files.at(segment.file)).name : undefined };
    return refusals.map((each, at) => ({ ...each, ...place, line: segment.line + each.line, text: records?.[at] }));
  }

  private files(): Promise<PlannedFiles> {
    return (this.opened ??= PlannedFiles.open(this.space, this.pass, this.origin));
  }
}
