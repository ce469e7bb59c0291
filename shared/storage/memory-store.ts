/* eslint-disable @typescript-eslint/require-await -- the interface is asynchronous, and memory is not */
import { sourceChanged } from './documents';
import type { Condition, Item, Store } from './store';

export class MemoryStore implements Store {
  private readonly items = new Map<string, Item & { bytes: Buffer }>();
  private readonly parts = new Map<string, Buffer[]>();
  private writes = 0;

  async stat(name: string) {
    const item = this.items.get(name);
    return item && { ...item, metadata: {} };
  }

  async read(name: string) {
    return this.items.get(name);
  }

  async readRange(name: string, offset: number, length: number, etag?: string): Promise<Buffer> {
    const item = this.items.get(name);
    if (!item || (etag && etag !== item.etag)) throw sourceChanged(name);
    return item.bytes.subarray(offset, offset + length);
  }

  async *list(prefix: string): AsyncIterable<Item> {
    yield* [...this.items.values()]
      .filter(({ name }) => name.startsWith(prefix))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async write(name: string, bytes: Buffer, condition?: Condition): Promise<boolean> {
    if (condition && this.items.get(name)?.etag !== ('ifMatch' in condition ? condition.ifMatch : undefined))
      return false;
    this.items.set(name, { name, bytes, size: bytes.length, etag: String(++this.writes), modifiedAt: Date.now() });
    return true;
  }

  async writePart(name: string, index: number, bytes: Buffer): Promise<void> {
    const parts = this.parts.get(name) ?? [];
    parts[index] = bytes;
    this.parts.set(name, parts);
  }

  async joinParts(name: string, count: number): Promise<void> {
    await this.write(name, Buffer.concat((this.parts.get(name) ?? []).slice(0, count)));
  }

  async remove(name: string): Promise<void> {
    this.items.delete(name);
    this.parts.delete(name);
  }
}
