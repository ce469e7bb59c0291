import { randomUUID } from 'node:crypto';
import type { Learned } from '../../pacing/pacer';
import { addSpending, type Spending } from '../../pacing/request-units';
import { inParallel, readDocument, updateDocument, writeDocument } from '../../storage/documents';
import { requireStaged, staged, type Workspace } from './blobs';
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

/** A journal as it is rewritten for each chunk. Its earlier chunks lie in pages, which never change. */
export interface JournalHead<Cursor = unknown> extends JournalState<Cursor> {
  paged?: { pages: number; counts: Counts };
}

const PARTS_PER_PAGE = 32;

export async function readJournalHead<Cursor>({ staging }: Workspace, id: string, name: JournalName) {
  const stored = await readDocument<JournalHead<Cursor>>(staging, staged.journal(id, name));
  return stored ?? { parts: [], progress: 0, requestUnits: 0, throttled: 0 };
}

export async function readJournal<Cursor>(workspace: Workspace, id: string, name: JournalName) {
  return withPages(workspace, id, name, await readJournalHead<Cursor>(workspace, id, name));
}

async function withPages<Cursor>(
  workspace: Workspace,
  id: string,
  name: JournalName,
  { paged, ...head }: JournalHead<Cursor>,
): Promise<JournalState<Cursor>> {
  const pages = await inParallel(Array.from({ length: paged?.pages ?? 0 }), (_, page) =>
    requireStaged<{ parts: JournalChunk[] }>(workspace, staged.journalPage(id, name, page)),
  );
  return { ...head, parts: [...pages, head].flatMap(({ parts }) => parts) };
}

/** `read` can be `readJournalHead`, where the counts are enough. */
export const readScans = (workspace: Workspace, id: string, side: Side, read = readJournal): Promise<JournalState[]> =>
  Promise.all(Array.from({ length: READERS }, (_, reader) => read(workspace, id, `${side}-${reader}`)));

const lengthOf = (head: JournalHead | undefined) =>
  (head?.paged?.pages ?? 0) * PARTS_PER_PAGE + (head?.parts.length ?? 0);

/** One run of a task's hold on its journal. */
export class Journal<Cursor> {
  /** Whether this run has entered anything. */
  advanced = false;

  private constructor(
    private readonly workspace: Workspace,
    private readonly id: string,
    private readonly name: JournalName,
    public state: JournalHead<Cursor>,
  ) {}

  static async open<Cursor>(workspace: Workspace, id: string, name: JournalName): Promise<Journal<Cursor>> {
    return new Journal(workspace, id, name, await readJournalHead<Cursor>(workspace, id, name));
  }

  /** How many chunks it has. */
  get length(): number {
    return lengthOf(this.state);
  }

  async chunks(): Promise<JournalChunk[]> {
    return (await withPages(this.workspace, this.id, this.name, this.state)).parts;
  }

  /** Stores a chunk and moves the cursor past it, in one step. Undefined if a duplicate run was first. */
  async commit(content: ChunkContent, position: Position<Cursor>, ...spent: Spending[]) {
    const { workspace, id, name, state } = this;
    const chunk = { ...(await writeChunk(workspace, staged.part(id, randomUUID()), content)), counts: content.counts };
    const { parts, paged } = await this.pageOut();
    const next = { ...position, ...addSpending([state, ...spent]), paged, parts: [...parts, chunk] };
    const stored = await updateDocument<typeof state>(workspace.staging, staged.journal(id, name), (current) =>
      lengthOf(current) === this.length ? next : undefined,
    );
    if (stored?.parts.at(-1)?.blob !== chunk.blob) return void (await workspace.staging.remove(chunk.blob));
    this.state = next;
    this.advanced = true;
    return chunk;
  }

  /** A page holds only chunks that are entered already, so a duplicate run writes the same. */
  private async pageOut(): Promise<Pick<JournalHead, 'parts' | 'paged'>> {
    let { parts, paged } = this.state;
    for (; parts.length >= PARTS_PER_PAGE; parts = parts.slice(PARTS_PER_PAGE)) {
      const [page, pages] = [{ parts: parts.slice(0, PARTS_PER_PAGE) }, paged?.pages ?? 0];
      await writeDocument(this.workspace.staging, staged.journalPage(this.id, this.name, pages), page);
      paged = { pages: pages + 1, counts: countsIn([{ ...page, paged }]) };
    }
    return { parts, paged };
  }
}

export const chunksIn = (journals: JournalState[]): JournalChunk[] => journals.flatMap(({ parts }) => parts);

/** A chunk of each reader in turn, so that any stretch of them comes from all over the ring. */
export function chunksInTurn(scans: JournalState[]): JournalChunk[] {
  const length = Math.max(0, ...scans.map(({ parts }) => parts.length));
  return Array.from({ length }, (_, at) => scans.flatMap(({ parts }) => parts[at] ?? [])).flat();
}

export const countsIn = (journals: Pick<JournalHead, 'parts' | 'paged'>[]) =>
  addCounts(journals.flatMap(({ parts, paged }) => [paged?.counts ?? {}, ...parts.map(({ counts }) => counts)]));
