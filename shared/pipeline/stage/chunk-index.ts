import { addEvidence, noEvidence } from '../../codecs/conventions';
import type { Services } from '../../jobs/record/services';
import { inParallel } from '../../storage/documents';
import { type Findings, type Page, type StagedChunk, sum } from './manifest';

/** Gathers what a wave's chunks found. */
export async function pageOf({ staging }: Services, chunks: StagedChunk[]): Promise<Page> {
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
