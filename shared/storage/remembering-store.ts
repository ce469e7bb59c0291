import type { Condition, Store } from './store';

const MOST_BYTES = 256 * 1024;

/**
 * Remembers the small blobs under one prefix, and takes them to be unchanged for `freshMs`. An update that rests on a
 * stale copy fails its condition, and so reads again.
 */
export function remembering(store: Store, prefix: string, freshMs = 500): Store {
  const known = new Map<string, { bytes: Buffer; etag: string; at: number }>();
  function recall(name: string) {
    const found = known.get(name);
    return found && performance.now() - found.at < freshMs ? found : undefined;
  }
  function note(name: string, blob: { bytes: Buffer; etag: string } | undefined, at: number): void {
    if (blob && name.startsWith(prefix) && blob.bytes.length <= MOST_BYTES) known.set(name, { ...blob, at });
    else known.delete(name);
  }

  return Object.assign(Object.create(store) as Store, {
    async read(name: string) {
      const [recalled, at] = [recall(name), performance.now()];
      if (recalled) return recalled;
      const found = await store.read(name);
      note(name, found, at);
      return found;
    },
    async readRange(name: string, offset: number, length: number, etag?: string) {
      const held = etag ? undefined : recall(name)?.bytes;
      // A copy, since rows are changed in place as they are sent.
      return held ? Buffer.from(held.subarray(offset, offset + length)) : store.readRange(name, offset, length, etag);
    },
    async write(name: string, bytes: Buffer, condition?: Condition) {
      const at = performance.now();
      known.delete(name);
      const written = await store.write(name, bytes, condition);
      if (typeof written === 'object') note(name, { bytes, etag: written.etag }, at);
      return written;
    },
    remove(name: string) {
      known.delete(name);
      return store.remove(name);
    },
  });
}
