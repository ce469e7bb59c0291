import type { Tuning } from '../../base/limits';
import { sum } from '../../base/sum';
import { ROW } from '../../rows/staged-row';
import { type ConvertedChunk, MOST_RECORDS } from '../convert/chunk-converter';
import type { Workspace } from '../stage/blobs';
import { addFindings, type IndexedChunk } from '../stage/chunk-index';
import { addCounts, writeChunk } from '../stage/chunks';
import type { FileRange } from './file-format';
import { FILES_PER_PAGE } from './file-plan';

/** A range of one of a job's files. `read` counts its records, once they have been. */
export type Segment = FileRange & { file: number; read?: number };

/** Gathers converted ranges into one chunk, so that many small files do not make many small blobs. */
export class GatheredChunk {
  readonly segments: Segment[] = [];
  private readonly parts: ConvertedChunk[] = [];
  private length = 0;
  private size = 0;

  /** `name` is the file's, if its errors are to bear it. */
  add(segment: Segment, converted: ConvertedChunk, name: string | undefined): void {
    const { lanes, rejects, evidence, read } = converted;
    // A row's offset is made to count from the start of the chunk, which also tells its segment.
    for (const lane of this.length > 0 ? lanes : [])
      for (let row = 0; row < lane.length; row += 4 + lane.readInt32BE(row))
        lane.writeInt32BE(this.length + lane.readInt32BE(row + ROW.offset), row + ROW.offset);
    const earlier = sum(this.segments.map((each) => (each.file === segment.file ? each.read! : 0)));
    for (const reject of rejects) {
      Object.assign(reject, { file: name, fileIndex: segment.file });
      reject.record &&= earlier + reject.record;
    }
    for (const signs of name ? [...evidence.columns, evidence.text] : [])
      for (const sighting of Object.values(signs)) sighting!.file = name;
    const files = Object.keys(evidence.text).length > 0 ? { [segment.file]: evidence.text } : undefined;

    this.parts.push({ ...converted, evidence: { columns: evidence.columns, text: {}, files } });
    this.segments.push({ ...segment, read });
    this.length += segment.length;
    this.size += sum(lanes.map(({ length }) => length)) + sum(rejects.map(({ text = '' }) => text.length));
  }

  isFull({ chunkBytes }: Tuning, growth: number): boolean {
    const rejected = sum(this.parts.map(({ rejects }) => rejects.length));
    // Staged rows are larger than their text, so all but the last of a unit's ranges may take twice the room.
    const isLarge = this.size >= chunkBytes * (2 * growth - 1);
    return isLarge || rejected >= MOST_RECORDS / 2 || this.segments.length >= FILES_PER_PAGE;
  }

  async store(workspace: Workspace, blob: string): Promise<IndexedChunk & { segments: Segment[] }> {
    const { parts, segments } = this;
    const [first] = parts as [ConvertedChunk];
    const sections = first.lanes.map((only, lane) =>
      parts.length === 1 ? only : Buffer.concat(parts.map(({ lanes }) => lanes[lane]!)),
    );
    const sizes = sections.map(({ length }) => length);
    const findings = Buffer.from(JSON.stringify({ ...addFindings(parts), sections: sizes }));
    const stored = await writeChunk(
      workspace,
      blob,
      { sections, problems: parts.flatMap(({ rejects }) => rejects) },
      findings,
    );
    const total = (name: 'read' | 'skipped' | 'conditional') => sum(parts.map((part) => part[name]));
    const { partialWithTtl, nearSizeLimit, stamped, withWriteTime, guessedTime, unlikelyTime } = addCounts(
      parts.flatMap(({ risks, stamps }) => [risks, stamps]),
    );
    const counts = { read: total('read'), skipped: total('skipped'), conditional: total('conditional') };
    return {
      ...stored,
      ...counts,
      sections: [sum(sizes)],
      segments,
      findingsSize: findings.length,
      risks: { partialWithTtl, nearSizeLimit },
      stamps: { stamped, withWriteTime, guessedTime, unlikelyTime },
    };
  }
}
