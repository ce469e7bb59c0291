import type { Problem, Reject } from '../../rows/record';
import type { Services } from '../services';
import { type Manifest, staged, type StagedChunk, sum } from '../staging';

/** The lines of a chunk that failed the check. */
export async function readRejects({ staging }: Services, { pass }: Manifest, chunk: StagedChunk): Promise<Reject[]> {
  if (chunk.rejected === 0) return [];
  const bytes = await staging.readRange(staged.chunk(pass, chunk.index), sum(chunk.sections), chunk.rejectsSize);
  return JSON.parse(bytes.toString()) as Reject[];
}

/** A sentence that shows one problem. */
export function describeProblem({ line, column, reason }: Problem): string {
  return `Line ${line}${column === null ? '' : `, column ${column}`}: ${reason.replace(/\.$/, '')}.`;
}
