import type { Reject } from '../../rows/problem';
import type { ChunkIndex } from '../stage/chunk-index';
import type { Counts, Manifest, StoredChunk } from '../stage/chunks';
import type { Refusal } from '../stage/refusals';
import type { RejectedFile } from './rejected-file';

/** What a job reads. Units and cursors travel through the orchestration as JSON, and only their source looks inside. */
export interface Source<Unit = unknown, Cursor = unknown, Chunk extends StoredChunk = StoredChunk> {
  /** Some units that can be staged apart; where the next start, if there are more; and the share that lies before. */
  units(from?: Cursor): Promise<{ units: Unit[]; next?: Cursor; progress: number }>;
  /** Reads, converts and stores a unit, a chunk at a time. It may run twice, even at once. */
  stage(unit: Unit): AsyncIterable<Chunk>;
  /** Looks at all that was staged. `again` says that it must be staged anew, in the light of that. */
  review(index: ChunkIndex): Promise<Review | 'again'>;
  /** A chunk's rejects and the given rows of it that the server refused, in order, each with its place and its record. */
  rejectsIn(manifest: Manifest, chunk: number, refusals: Refusal[]): Promise<Reject[]>;
  /** Frames such records so that they can be corrected and loaded. A table's rows are only named, by their keys. */
  rejectedFile?(manifest: Manifest): Promise<RejectedFile>;
}

export interface Review {
  manifest: Manifest;
  counts: Counts;
  warnings: string[];
  ambiguities: string[];
  detected: Record<string, unknown>;
}
