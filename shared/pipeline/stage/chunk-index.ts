import { sum } from '../../base/sum';
import { addEvidence, type Evidence, noEvidence } from '../../codecs/conventions';
import type { Risks } from '../../rows/cosmos-risks';
import type { StampCounts } from '../../rows/stamps';
import { inParallel, writeDocument } from '../../storage/documents';
import { type JobRef, requireStaged, staged, type Workspace } from './blobs';
import type { StoredChunk } from './chunks';

// A file gives the same chunks however often it is read, so tasks hand theirs to the orchestration. To keep that
// small, the task that follows a wave stores the wave's chunks as one page of an index.

/**
 * A chunk of a file, whose blob ends with its Findings and the sizes of its sections as JSON. Until it is in a page, it
 * shows all its rows as one section, since the sizes of hundreds would not fit in a payload.
 */
export interface IndexedChunk extends StoredChunk {
  findingsSize: number;
  read: number;
  skipped: number;
  /** These are absent where an earlier release staged it. */
  conditional?: number;
  risks?: Risks;
  stamps?: StampCounts;
}

export interface Findings {
  estimatedUnits: number;
  evidence: Evidence;
  /** What the rejected lines alone show. */
  rejectEvidence: Evidence;
}

/** How many pages of a pass are stored, and the chunks that are in none yet. */
export interface ChunkIndex {
  pass: number;
  pages: number;
  unfiled: IndexedChunk[];
}

type IndexPage = Findings & { chunks: IndexedChunk[] };

export async function storePage(workspace: Workspace, job: JobRef, { pass, pages, unfiled }: ChunkIndex) {
  await writeDocument(workspace.staging, staged.page({ ...job, pass }, pages), await pageOf(workspace, unfiled));
}

/** All of a pass's chunks, and what they found. */
export async function readIndex(workspace: Workspace, job: JobRef, index: ChunkIndex): Promise<IndexPage> {
  const stored = await inParallel(Array.from({ length: index.pages }), (_, page) =>
    requireStaged<IndexPage>(workspace, staged.page({ ...job, pass: index.pass }, page)),
  );
  const pages = [...stored, await pageOf(workspace, index.unfiled)];
  return { chunks: pages.flatMap(({ chunks }) => chunks), ...addFindings(pages) };
}

async function pageOf({ staging }: Workspace, chunks: IndexedChunk[]): Promise<IndexPage> {
  const endings = await inParallel(chunks, async ({ blob, sections, problemsSize, findingsSize }) => {
    const bytes = await staging.readRange(blob, sum(sections) + problemsSize, findingsSize);
    return JSON.parse(bytes.toString()) as Findings & { sections?: number[] };
  });
  // An earlier release left the sizes with the chunk.
  const whole = chunks.map((chunk, at) => ({ ...chunk, sections: endings[at]!.sections ?? chunk.sections }));
  return { chunks: whole, ...addFindings(endings) };
}

export const addFindings = (all: Findings[]): Findings => ({
  estimatedUnits: sum(all.map(({ estimatedUnits }) => estimatedUnits)),
  evidence: all.reduce((total, { evidence }) => addEvidence(total, evidence), noEvidence(0)),
  rejectEvidence: all.reduce((total, { rejectEvidence }) => addEvidence(total, rejectEvidence), noEvidence(0)),
});
