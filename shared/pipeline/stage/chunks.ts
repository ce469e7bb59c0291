import { sum } from '../../base/sum';
import type { Risks } from '../../rows/cosmos-risks';
import type { Problem, Reject } from '../../rows/problem';
import type { StampCounts } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { type Pass, readStaged, type Workspace } from './blobs';

/** A staging blob: a section for each lane, then its problems as JSON. */
export interface StoredChunk {
  blob: string;
  sections: number[];
  problems: number;
  problemsSize: number;
}

/** Stores a chunk. `more` is kept after the problems. */
export async function writeChunk(
  { staging }: Workspace,
  blob: string,
  { sections, problems }: Omit<ChunkContent, 'counts'>,
  ...more: Buffer[]
): Promise<StoredChunk> {
  const listed = Buffer.from(JSON.stringify(problems));
  await staging.write(blob, Buffer.concat([...sections, listed, ...more]));
  return {
    blob,
    sections: sections.map(({ length }) => length),
    problems: problems.length,
    problemsSize: listed.length,
  };
}

export const readSection = (workspace: Workspace, { blob, sections }: StoredChunk, lane: number): Promise<Buffer> =>
  readStaged(workspace, blob, sum(sections.slice(0, lane)), sections[lane]!);

/** All the sections that hold rows. */
export const sectionsIn = (chunks: StoredChunk[]): { chunk: StoredChunk; lane: number }[] =>
  chunks.flatMap((chunk) => chunk.sections.flatMap((size, lane) => (size > 0 ? { chunk, lane } : [])));

export async function readProblems(
  workspace: Workspace,
  { blob, sections, problems, problemsSize }: StoredChunk,
): Promise<Reject[]> {
  return problems === 0
    ? []
    : (JSON.parse((await readStaged(workspace, blob, sum(sections), problemsSize)).toString()) as Reject[]);
}

/** What a chunk of rows comes to. */
export interface ChunkContent {
  /** A section for each lane, or one section where rows are exported or aggregated. */
  sections: Buffer[];
  problems: Problem[];
  counts: Counts;
}

type Outcome = 'read' | 'skipped' | 'rejected' | 'estimatedUnits';
type Comparison = 'compared' | 'missing' | 'extra' | 'differing';
/** Of a comparison before writing: the rows by what becomes of them, and the RU of the lines that need no write. */
type Change = 'added' | 'changed' | 'unchanged' | 'superseded' | 'stored' | 'rejectedKeys' | 'unchangedUnits';
export type Counts = Partial<
  Record<Outcome | Comparison | Change | 'mixedTtl' | 'unknownTtl' | keyof Risks | keyof StampCounts, number>
>;

export function addCounts(all: Counts[]) {
  const totals: Counts & Record<Outcome, number> = { read: 0, skipped: 0, rejected: 0, estimatedUnits: 0 };
  for (const counts of all)
    for (const name of Object.keys(counts) as (keyof Counts)[])
      totals[name] = (totals[name] ?? 0) + (counts[name] ?? 0);
  return totals;
}

/** The first problem in any of the chunks. */
export async function firstProblem(workspace: Workspace, chunks: StoredChunk[]): Promise<Reject | undefined> {
  const chunk = chunks.find(({ problems }) => problems > 0);
  return chunk && (await readProblems(workspace, chunk))[0];
}

/** Rows that have been checked to their end. */
export interface Manifest {
  /** The target. A file adds how it was read. */
  reading: Target;
  lanes: number;
  chunks: StoredChunk[];
  read: number;
  rejected: number;
  skipped: number;
  /** A lane's window is its share of `windowBytes`, but at least `laneWindowBytes`, which earlier releases lack. */
  windowBytes: number;
  laneWindowBytes?: number;
  /** The check of a file's job that made the chunks. */
  pass?: Pass;
  /** Different rows of a copy's source can have one key in its target. */
  narrowerKey?: boolean;
  /** What writing all of its lines would cost. */
  estimatedUnits?: number;
  /** The run that compared the rows with the table. The rest is what it found. */
  comparedIn?: number;
  superseded?: number;
  /** For each lane, a section for each chunk, with a byte for each row: which of its parts are to be written. */
  marks?: StoredChunk[];
  /** Likewise, which cells lose to other lines' write times. It is stored apart, and joined to a writer's copy. */
  beaten?: StoredChunk[];
}
