import type { ReadOnlyStore } from './store';

export interface Text {
  size: number;
  read(offset: number, length: number): Promise<Buffer>;
}

export const textIn = (bytes: Buffer): Text => ({
  size: bytes.length,
  read: (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length)),
});

export function textOf(
  store: ReadOnlyStore,
  { name, size, etag }: { name: string; size: number; etag?: string },
): Text {
  return { size, read: (offset, length) => store.readRange(name, offset, length, etag) };
}
