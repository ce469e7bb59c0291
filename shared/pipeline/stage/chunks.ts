import { sum } from '../../base/sum';
import type { Risks } from '../../rows/cosmos-risks';
import type { Problem, Reject } from '../../rows/problem';
import { readStaged, type Workspace } from './blobs';

/** A staging blob: a section for each lane, then its problems as JSON. */
export interface StoredChunk {
  blob: string;
  sections: number[];
  problems: number;
  problemsSize: number;
}

export const readSection = (services: Workspace, { blob, sections }: StoredChunk, lane: number): Promise<Buffer> =>
  readStaged(services, blob, sum(sections.slice(0, lane)), sections[lane]!);

export async function readProblems(
  services: Workspace,
  { blob, sections, problems, problemsSize }: StoredChunk,
): Promise<Reject[]> {
  return problems === 0
    ? []
    : (JSON.parse((await readStaged(services, blob, sum(sections), problemsSize)).toString()) as Reject[]);
}

/** What a sink made of the rows that it was given. */
export interface ChunkContent {
  /** A section for each lane, or one section for a sink that has no lanes. */
  sections: Buffer[];
  problems: Problem[];
  counts: Counts;
}

export type Counts = Partial<
  Record<
    | 'read'
    | 'skipped'
    | 'rejected'
    | 'mixedTtl'
    | 'unknownTtl'
    | keyof Risks
    | 'compared'
    | 'missing'
    | 'extra'
    | 'differing'
    | 'estimatedUnits',
    number
  >
>;
