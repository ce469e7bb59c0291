import type { Reject } from '../../rows/record';
import type { Services } from '../services';
import { type Manifest, staged, type StagedChunk, sum } from '../staging';

/** The lines of a chunk that failed the check. */
export async function readRejects(
  { staging }: Services,
  { pass, chunks }: Manifest,
  chunk: StagedChunk,
): Promise<Reject[]> {
  if (chunk.rejected === 0) return [];
  const bytes = await staging.readRange(staged.chunk(pass, chunk.index), sum(chunk.sections), chunk.rejectsSize);
  const before = sum(chunks.slice(0, chunk.index).map(({ read }) => read));
  return (JSON.parse(bytes.toString()) as Reject[]).map((reject) => ({
    ...reject,
    record: reject.record && before + reject.record,
  }));
}
