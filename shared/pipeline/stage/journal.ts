import { randomUUID } from 'node:crypto';
import { sum } from '../../base/sum';
import type { Learned } from '../../pacing/pacer';
import type { Spending } from '../../pacing/request-units';
import { readDocument, updateDocument } from '../../storage/documents';
import { staged, type Workspace } from './blobs';
import type { ChunkContent, Counts, StoredChunk } from './chunks';

export interface JournalChunk extends StoredChunk {
  counts: Counts;
}

/** How far a reader has come, and the parts that it has made on the way. */
export interface JournalState<Cursor = unknown> extends Spending {
  parts: JournalChunk[];
  cursor?: Cursor;
  /** From 0 to 1, which is the end. */
  progress: number;
  learned?: Learned;
}

export type JournalName = `${'source' | 'target'}-${number}` | 'compare' | 'read-back';

export async function readJournal<Cursor>(
  { staging }: Workspace,
  id: string,
  name: JournalName,
): Promise<JournalState<Cursor>> {
  return (
    (await readDocument<JournalState<Cursor>>(staging, staged.journal(id, name))) ?? {
      parts: [],
      progress: 0,
      requestUnits: 0,
      throttled: 0,
    }
  );
}

/**
 * Stores a batch and moves the cursor past it, in one step. A table can change between two reads, so duplicate runs
 * of a task make different batches: each gets a blob of its own, and only the first to be entered counts.
 * Gives undefined if a duplicate was first.
 */
export async function commitChunk<Cursor>(
  { staging }: Workspace,
  id: string,
  name: JournalName,
  before: JournalState<Cursor>,
  batch: ChunkContent,
  after: Omit<JournalState<Cursor>, 'parts'>,
): Promise<JournalState<Cursor> | undefined> {
  const blob = staged.part(id, randomUUID());
  const problems = Buffer.from(JSON.stringify(batch.problems));
  await staging.write(blob, Buffer.concat([...batch.sections, problems]));
  const part = {
    blob,
    sections: batch.sections.map(({ length }) => length),
    problems: batch.problems.length,
    problemsSize: problems.length,
    counts: batch.counts,
  };
  const state = await updateDocument<JournalState<Cursor>>(staging, staged.journal(id, name), (current) =>
    (current?.parts.length ?? 0) === before.parts.length ? { ...after, parts: [...before.parts, part] } : undefined,
  );
  if (state?.parts.at(-1)?.blob === blob) return state;
  await staging.remove(blob);
  return undefined;
}

export const countIn = (journals: JournalState[], name: keyof Counts): number =>
  sum(journals.flatMap(({ parts }) => parts.map(({ counts }) => counts[name] ?? 0)));

/** A table's ranges are shared among this many readers. */
export const READERS = 4;

export function readScans(services: Workspace, id: string, side: 'source' | 'target'): Promise<JournalState[]> {
  return Promise.all(Array.from({ length: READERS }, (_, reader) => readJournal(services, id, `${side}-${reader}`)));
}
