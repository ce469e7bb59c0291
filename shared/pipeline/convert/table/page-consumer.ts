import type { Cells } from '../../../cassandra/driver/raw-cells';
import type { ChunkContent } from '../../stage/chunks';

/** Takes one chunk's worth of scanned rows. */
export interface PageConsumer {
  /** `askedAt` is when the page was asked for, in epoch milliseconds. */
  add(rows: Iterable<Cells>, askedAt: number): void;
  finish(): ChunkContent;
}
