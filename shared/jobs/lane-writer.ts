import { keyOf, type Problem } from '../rows/record';
import { ROW } from '../rows/staged-row';
import { writeDocument } from '../storage/documents';
import { RowWindow } from '../writer/row-window';
import type { Sender } from '../writer/sender';
import { writeWindow } from '../writer/write-window';
import type { Job } from './job';
import type { Checkpoint } from './lanes';
import type { Services } from './services';
import { type Manifest, readSection, staged, type StoredChunk, sum } from './staging';

/** A row that the server refused. Its `line` counts from the first of its chunk. */
export interface Refusal extends Problem {
  chunk: number;
  /** Where its line lies in the chunk. */
  offset: number;
  length: number;
}

/** Writes one lane from its checkpoint on, a window at a time. */
export class LaneWriter {
  private window: RowWindow | undefined;
  private readonly unsaved: Refusal[] = [];

  constructor(
    private readonly services: Services,
    private readonly job: Job,
    private readonly manifest: Manifest,
    private readonly lane: number,
    private readonly position: Checkpoint,
  ) {}

  async write(sender: Sender, save: () => Promise<unknown>): Promise<void> {
    const { position, manifest } = this;
    while (!position.finished && !sender.stopped) {
      const chunks = this.nextChunks();
      const window = new RowWindow(await this.load(chunks), manifest.reading.columns, position.marks);
      this.window = window;
      await writeWindow(window, sender, manifest.reading.flavor === 'cosmos', {
        counts: position,
        save,
        refused: (row, reason) => this.noteRefusal(chunks, window, row, reason),
      });
      if (sender.stopped) return;
      position.chunk += chunks.length;
      position.finished = position.chunk >= manifest.chunks.length;
      position.marks = this.window = undefined;
    }
  }

  /** Takes a checkpoint at once, and gives it when the refusals that it counts are stored. */
  async checkpoint(): Promise<Checkpoint> {
    const { position } = this;
    const taken = { ...position, marks: this.window?.marks() ?? position.marks, tally: { ...position.tally } };
    const count = this.unsaved.length;
    if (count === 0) return taken;

    const refusals = this.unsaved.slice(0, count);
    await writeDocument(this.services.staging, staged.refusals(this.job.id, this.lane, position.refusalFiles), {
      refusals,
    });
    this.unsaved.splice(0, count);
    return { ...taken, refusalFiles: ++position.refusalFiles };
  }

  /** Each lane gets a share of the memory in proportion to its size, so a file that fits has one window a lane. */
  private nextChunks(): StoredChunk[] {
    const { chunks, windowBytes } = this.manifest;
    const share =
      sum(chunks.map(({ sections }) => sections[this.lane]!)) / sum(chunks.map(({ sections }) => sum(sections)));
    let end = this.position.chunk;
    for (let size = 0; end < chunks.length && size <= windowBytes * share; end++)
      size += chunks[end]!.sections[this.lane]!;
    return chunks.slice(this.position.chunk, end);
  }

  private async load(chunks: StoredChunk[]): Promise<Buffer> {
    const { lane, services } = this;
    const bytes = Buffer.allocUnsafe(sum(chunks.map(({ sections }) => sections[lane]!)));
    let at = 0;
    for (const chunk of chunks)
      if (chunk.sections[lane]! > 0) at += (await readSection(services, chunk, lane)).copy(bytes, at);
    return bytes;
  }

  private noteRefusal(chunks: StoredChunk[], window: RowWindow, row: number, reason: string): void {
    const [{ bytes }, start] = [window, window.offsets[row]!];
    let end = 0;
    this.unsaved.push({
      chunk: this.position.chunk + chunks.findIndex(({ sections }) => (end += sections[this.lane]!) > start),
      line: window.lineOf(row),
      offset: bytes.readInt32BE(start + ROW.offset),
      length: bytes.readInt32BE(start + ROW.length),
      key: this.job.origin ? undefined : keyOf(window.columns, window.cells(row)),
      column: null,
      value: null,
      reason,
    });
  }
}
