import { randomBytes } from 'node:crypto';
import { compute } from '../../base/compute';
import { memory } from '../../base/memory';
import { sum } from '../../base/sum';
import { keyOf } from '../../rows/problem';
import { RowWindow } from '../../rows/row-window';
import { ROW } from '../../rows/staged-row';
import { writeDocument } from '../../storage/documents';
import { markedRows, readMarks } from '../compare/marks';
import { inTimeOrder, withoutBeaten } from '../compare/time-order';
import { type JobRef, staged, type Workspace } from '../stage/blobs';
import { type Manifest, readSection, type StoredChunk } from '../stage/chunks';
import { laneSizesOf, windowBytesOf } from '../stage/lane-sizes';
import type { Checkpoint } from '../stage/lanes';
import type { Refusal } from '../stage/refusals';
import type { Sender } from './sender';
import { writeWindow } from './write-window';

/** What a window and its schedule keep for each row, beside its staged bytes. */
const INDEX_BYTES = 24;
const READS_AT_ONCE = 8;

/** Writes one lane from its checkpoint on, a window at a time. */
export class LaneWriter {
  private window: RowWindow | undefined;
  readonly position: Checkpoint;
  private readonly unsaved: Refusal[] = [];
  private readonly files = { writer: randomBytes(6).toString('hex'), count: 0 };
  private lastCheckpoint: Checkpoint;
  private beforeRefusals: Checkpoint['beforeRefusals'];
  /** A write that is sent after this and accepted shows that the rows refused before were themselves at fault. */
  private refusalsNotedAt = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly job: JobRef,
    private readonly manifest: Manifest,
    readonly lane: number,
    { chunk, marks, finished, tally, uncertain, refusalFiles, beforeRefusals }: Checkpoint,
    private readonly sender: Sender,
  ) {
    this.lastCheckpoint = { chunk, marks, finished, tally, uncertain, refusalFiles };
    this.position = structuredClone(this.lastCheckpoint);
    this.beforeRefusals = beforeRefusals;
  }

  async write(save: () => Promise<unknown>): Promise<void> {
    const { position, sender, manifest } = this;
    const rowsPerByte = (manifest.read - manifest.rejected) / (sum(laneSizesOf(manifest)) || 1);
    while (!position.finished && !sender.stopped) {
      const chunks = this.nextChunks();
      const size = sum(chunks.map(({ sections }) => sections[this.lane]!));
      const hold = await memory.timeSlices.take(size * (1 + INDEX_BYTES * rowsPerByte), sender.whenStopped);
      try {
        if (!sender.stopped) await this.writeChunks(chunks, size, save);
      } finally {
        position.marks = this.window?.marks() ?? position.marks;
        this.window = undefined;
        hold.release();
      }
    }
  }

  /** Takes a checkpoint at once, and gives it when the refusals that it counts are stored. */
  async checkpoint(): Promise<Checkpoint> {
    const { position, files, job } = this;
    const taken = { ...position, marks: this.window?.marks() ?? position.marks, tally: { ...position.tally } };
    const refusals = [...this.unsaved];
    if (this.sender.lastAcceptedSentAt > this.refusalsNotedAt) this.beforeRefusals = undefined;
    if (refusals.length > 0) {
      if (!this.beforeRefusals) this.refusalsNotedAt = performance.now();
      this.beforeRefusals = { run: job.run, checkpoint: this.beforeRefusals?.checkpoint ?? this.lastCheckpoint };
      const name = staged.refusals(job.id, this.lane, files.writer, files.count);
      await writeDocument(this.workspace.staging, name, { refusals });
      this.unsaved.splice(0, refusals.length);
      files.count++;
    }
    this.lastCheckpoint = {
      ...taken,
      refusalFiles: [...position.refusalFiles, ...(files.count > 0 ? [{ ...files }] : [])],
    };
    return { ...this.lastCheckpoint, beforeRefusals: this.beforeRefusals };
  }

  private async writeChunks(chunks: StoredChunk[], size: number, save: () => Promise<unknown>): Promise<void> {
    const { position, manifest, sender } = this;
    const { bytes, ends } = await this.load(chunks, size);
    if (sender.stopped) return;
    const { columns, hasWriteTimes } = manifest.reading;
    const loaded = new RowWindow(bytes, columns, position.marks);
    const window =
      hasWriteTimes && !manifest.beaten
        ? new RowWindow(await compute(size, inTimeOrder, bytes, columns), columns, position.marks)
        : loaded;
    // Ordering by time keeps each row's number, and not its place.
    const chunkOf = (row: number) => position.chunk + ends.findIndex((end) => end > loaded.offsets[row]!);
    this.window = window;
    await writeWindow(window, sender, manifest.reading, {
      counts: position,
      save,
      refused: (row, reason) => this.noteRefusal(chunkOf(row), window, row, reason),
    });
    if (sender.stopped) return;
    position.chunk += chunks.length;
    position.finished = position.chunk >= manifest.chunks.length;
    position.marks = this.window = undefined;
  }

  private nextChunks(): StoredChunk[] {
    const [{ chunks }, windowBytes] = [this.manifest, windowBytesOf(this.manifest, this.lane)];
    let end = this.position.chunk;
    for (let size = 0; end < chunks.length && size <= windowBytes; end++) size += chunks[end]!.sections[this.lane]!;
    return chunks.slice(this.position.chunk, end);
  }

  /** Gives the rows that are to be written, and where each chunk's end. It gives up once the sender has stopped. */
  private async load(chunks: StoredChunk[], size: number): Promise<{ bytes: Buffer; ends: number[] }> {
    const [bytes, ends] = [Buffer.allocUnsafe(size), [] as number[]];
    let at = 0;
    while (ends.length < chunks.length && !this.sender.stopped) {
      const next = chunks.slice(ends.length, ends.length + READS_AT_ONCE);
      const first = this.position.chunk + ends.length;
      for (const rows of await Promise.all(next.map((chunk, index) => this.rowsIn(chunk, first + index))))
        ends.push((at += rows?.copy(bytes, at) ?? 0));
    }
    return { bytes: bytes.subarray(0, at), ends };
  }

  private async rowsIn(chunk: StoredChunk, index: number): Promise<Buffer | undefined> {
    const { lane, workspace, manifest } = this;
    const marks = await readMarks(workspace, manifest.marks, index, lane);
    if (chunk.sections[lane] === 0 || marks?.some(Boolean) === false) return undefined;
    const section = await readSection(workspace, chunk, lane);
    if (marks) return markedRows(section, marks, manifest.reading.columns);
    const masks = await readMarks(workspace, manifest.beaten, index, lane);
    return masks ? withoutBeaten(new RowWindow(section, manifest.reading.columns), masks) : section;
  }

  private noteRefusal(chunk: number, window: RowWindow, row: number, reason: string): void {
    const [{ bytes }, start] = [window, window.offsets[row]!];
    const length = bytes.readInt32BE(start + ROW.length);
    this.unsaved.push({
      chunk,
      line: window.lineOf(row),
      offset: bytes.readInt32BE(start + ROW.offset),
      length,
      // A row that came from a table has no text to show.
      key: length > 0 ? undefined : keyOf(window.columns, window.cells(row)),
      column: null,
      value: null,
      reason,
    });
  }
}
