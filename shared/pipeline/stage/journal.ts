import { randomUUID } from 'node:crypto';
import type { Learned } from '../../pacing/pacer';
import { addSpending, type Spending } from '../../pacing/request-units';
import { readDocument, updateDocument } from '../../storage/documents';
import { staged, type Workspace } from './blobs';
import { addCounts, type ChunkContent, type Counts, type StoredChunk, writeChunk } from './chunks';

// A table can change between two reads, so duplicate runs of a task make different chunks. Each gets a blob of its
// own, and only the one that is first entered in the task's journal counts.

/** A table's ranges are shared among this many readers. */
export const READERS = 4;

export type Side = 'source' | 'target';
type JournalName = `${Side}-${number}` | 'keys' | 'deal' | 'compare' | 'marks' | 'read-back';

export interface JournalChunk extends StoredChunk {
  counts: Counts;
}

interface Position<Cursor> {
  cursor?: Cursor;
  /** From 0 to 1, which is the end. */
  progress: number;
  learned?: Learned;
}

/** How far a reader has come, and the chunks that it has made on the way. */
export interface JournalState<Cursor = unknown> extends Position<Cursor>, Spending {
  parts: JournalChunk[];
}

export async function readJournal<Cursor>({ staging }: Workspace, id: string, name: JournalName) {
  const stored = await readDocument<JournalState<Cursor>>(staging, staged.journal(id, name));
  return stored ?? { parts: [], progress: 0, requestUnits: 0, throttled: 0 };
}

export const readScans = (workspace: Workspace, id: string, side: Side): Promise<JournalState[]> =>
  Promise.all(Array.from({ length: READERS }, (_, reader) => readJournal(workspace, id, `${side}-${reader}`)));

/** One run of a task's hold on its journal. */
export class Journal<Cursor> {
  /** Whether this run has entered anything. */
  advanced = false;

  private constructor(
    private readonly workspace: Workspace,
    private readonly id: string,
    private readonly name: JournalName,
    public state: JournalState<Cursor>,
  ) {}

  static async open<Cursor>(workspace: Workspace, id: string, name: JournalName): Promise<Journal<Cursor>> {
    return new Journal(workspace, id, name, await readJournal<Cursor>(workspace, id, name));
  }

  /** Stores a chunk and moves the cursor past it, in one step. Undefined if a duplicate run was first. */
  async commit(content: ChunkContent, position: Position<Cursor>, ...spent: Spending[]) {
    const { workspace, id, name, state } = this;
    const chunk = { ...(await writeChunk(workspace, staged.part(id, randomUUID()), content)), counts: content.counts };
    const next = { ...position, ...addSpending([state, ...spent]), parts: [...state.parts, chunk] };
    const stored = await updateDocument<typeof state>(workspace.staging, staged.journal(id, name), (current) =>
      (current?.parts.length ?? 0) === state.parts.length ? next : undefined,
    );
    if (stored?.parts.at(-1)?.blob !== chunk.blob) return void (await workspace.staging.remove(chunk.blob));
    this.state = next;
    this.advanced = true;
    return chunk;
  }
}

export const chunksIn = (journals: JournalState[]): JournalChunk[] => journals.flatMap(({ parts }) => parts);

export const countsIn = (journals: JournalState[]) => addCounts(chunksIn(journals).map(({ counts }) => counts));
