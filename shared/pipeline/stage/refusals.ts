import type { Problem } from '../../rows/problem';
import { inParallel } from '../../storage/documents';
import { requireStaged, staged, type Workspace } from './blobs';
import type { Lanes } from './lanes';

/** No more than these are in memory at once, unless one chunk has more. */
const MOST_HELD = 50_000;

/** A row that the server refused. Its `line` counts from the first of its chunk. */
export interface Refusal extends Problem {
  chunk: number;
  /** Where its line lies in the chunk. */
  offset: number;
  length: number;
}

/** A job's refusals by chunk. They are stored as they came, and can be too many to hold, so files are read as needed. */
export class Refusals {
  private held = new Map<number, Refusal[]>();

  private constructor(
    private readonly read: (file: string) => Promise<Refusal[]>,
    private readonly byChunk: Map<number, { count: number; files: Set<string> }>,
  ) {}

  static async open(workspace: Workspace, id: string, state: Lanes | undefined): Promise<Refusals> {
    const read = async (file: string) => (await requireStaged<{ refusals: Refusal[] }>(workspace, file)).refusals;
    const files = (state?.lanes ?? []).flatMap(({ refusalFiles }, lane) =>
      refusalFiles.flatMap(({ writer, count }) =>
        Array.from({ length: count }, (_, index) => staged.refusals(id, lane, writer, index)),
      ),
    );
    const byChunk: Refusals['byChunk'] = new Map();
    await inParallel(files, async (file) => {
      for (const { chunk } of await read(file)) {
        const entry = byChunk.get(chunk) ?? { count: 0, files: new Set() };
        entry.count++;
        entry.files.add(file);
        byChunk.set(chunk, entry);
      }
    });
    return new Refusals(read, new Map([...byChunk].sort(([a], [b]) => a - b)));
  }

  has(chunk: number): boolean {
    return this.byChunk.has(chunk);
  }

  /** In the order of their lines. Quickest if chunks are asked for in theirs. */
  async in(chunk: number): Promise<Refusal[]> {
    if (this.has(chunk) && !this.held.has(chunk)) await this.holdFrom(chunk);
    return (this.held.get(chunk) ?? []).sort((a, b) => a.line - b.line);
  }

  async first(): Promise<Refusal | undefined> {
    const [chunk] = this.byChunk.keys();
    return chunk === undefined ? undefined : (await this.in(chunk))[0];
  }

  private async holdFrom(first: number): Promise<void> {
    const [held, files] = [(this.held = new Map<number, Refusal[]>()), new Set<string>()];
    let total = 0;
    for (const [chunk, entry] of this.byChunk) {
      if (chunk < first) continue;
      total += entry.count;
      if (chunk > first && total > MOST_HELD) break;
      held.set(chunk, []);
      for (const file of entry.files) files.add(file);
    }
    // One at a time, so that a duplicate of this task puts rows with no line in the same order.
    for (const file of [...files].sort())
      for (const refusal of await this.read(file)) held.get(refusal.chunk)?.push(refusal);
  }
}
