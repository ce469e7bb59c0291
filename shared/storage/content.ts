import type { ReadOnlyStore } from './store';

export interface Content {
  size: number;
  read(offset: number, length: number): Promise<Buffer>;
}

export const contentIn = (bytes: Buffer): Content => ({
  size: bytes.length,
  read: (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length)),
});

export function contentOf(
  store: ReadOnlyStore,
  { name, size, etag }: { name: string; size: number; etag?: string },
): Content {
  return { size, read: (offset, length) => store.readRange(name, offset, length, etag) };
}
