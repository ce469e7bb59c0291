import { sum } from '../../base/sum';
import { addEvidence, type Evidence, noEvidence } from '../../codecs/conventions';
import type { Risks } from '../../rows/cosmos-risks';
import { inParallel } from '../../storage/documents';
import type { Chunk } from '../read/text/splitter';
import type { Workspace } from './blobs';
import type { StoredChunk } from './chunks';

/** Gathers what a wave's chunks found. */
export async function pageOf({ staging }: Workspace, chunks: StagedChunk[]): Promise<IndexPage> {
  const findings = await inParallel(chunks, async ({ blob, sections, problemsSize, findingsSize }) => {
    const bytes = await staging.readRange(blob, sum(sections) + problemsSize, findingsSize);
    return JSON.parse(bytes.toString()) as Findings;
  });
  return { chunks, ...addFindings(findings) };
}

export function addFindings(all: Findings[]): Findings {
  return {
    estimatedUnits: sum(all.map(({ estimatedUnits }) => estimatedUnits)),
    evidence: all.reduce((total, { evidence }) => addEvidence(total, evidence), noEvidence(0)),
    rejectEvidence: all.reduce((total, { rejectEvidence }) => addEvidence(total, rejectEvidence), noEvidence(0)),
  };
}

/** A chunk of a file, whose blob ends with its Findings as JSON. */
export interface StagedChunk extends Chunk, StoredChunk {
  findingsSize: number;
  read: number;
  skipped: number;
  /** These are absent where an earlier release staged it. */
  conditional?: number;
  risks?: Risks;
}

export interface Findings {
  estimatedUnits: number;
  evidence: Evidence;
  /** What the rejected lines alone show. */
  rejectEvidence: Evidence;
}

/** One wave of staged chunks. */
export interface IndexPage extends Findings {
  chunks: StagedChunk[];
}
