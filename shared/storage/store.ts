import { SluiceError } from '../base/errors';

export interface Item {
  name: string;
  size: number;
  etag: string;
  modifiedAt: number;
}

export interface Properties extends Item {
  metadata: Record<string, string>;
  /** Only blobs have the rest. Azure does not say whether overwriting a blob changes this time; nothing else does. */
  createdAt?: number;
  blobType?: string;
  /** A copy into it has not ended. */
  copying?: boolean;
}

export type Condition = { ifAbsent: true } | { ifMatch: string };

/** False if the condition did not hold. Only blobs give their new ETag. */
export type Written = boolean | { etag: string };

/** Files that Sluice reads and never changes. */
export interface ReadOnlyStore {
  stat(name: string): Promise<Properties | undefined>;
  /** Throws a `source-changed` error if the item is gone or no longer has `etag`. */
  readRange(name: string, offset: number, length: number, etag?: string): Promise<Buffer>;
  read(name: string): Promise<{ bytes: Buffer; etag: string } | undefined>;
  /** In order of name. The hints only save time: names before `from` may come all the same. */
  list(prefix: string, hints?: { from?: string; expected?: number }): AsyncIterable<Item>;
  /** One page of a whole container, and the marker that a later call can go on from. */
  listPage?(marker: string | undefined, size: number): Promise<{ items: Item[]; marker?: string }>;
}

/** A blob container, or what stands in for one when there is no storage account. */
export interface Store extends ReadOnlyStore {
  write(name: string, bytes: Buffer, condition?: Condition): Promise<Written>;
  /**
   * Parts are invisible until they are joined, and writing one again is harmless.
   * Where others may be writing to the same name, `writer` keeps their parts apart.
   */
  writePart(name: string, index: number, bytes: Buffer, writer?: string): Promise<void>;
  /** Discards all other writers' parts, whose joins then throw PartsMissing. */
  joinParts(name: string, count: number, writer?: string): Promise<void>;
  remove(name: string): Promise<void>;
}

/** Groups neighbours, where there are too many for each to be a part of its own. */
export function groupedAsParts<T>(items: T[], maxParts: number): T[][] {
  const size = Math.ceil(items.length / maxParts) || 1;
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

export class PartsMissing extends SluiceError {
  constructor(name: string) {
    super(`Some parts of ${name} are no longer in storage. Try again.`, 'conflict');
  }
}

/** Events, listings and headers disagree on whether an ETag has quotes. */
export const bareEtag = (etag: string): string => etag.replaceAll('"', '');
