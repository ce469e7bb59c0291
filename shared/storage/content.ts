import { MB } from '../base/limits';
import type { ReadOnlyStore } from './store';

/** A file's bytes, read by range. */
export interface Content {
  size: number;
  read(offset: number, length: number): Promise<Buffer>;
  /** The same for two reads only if they are of the same bytes. */
  identity?: string;
  /** Its size in the archive that it came from, if it did. */
  packedSize?: number;
}

export const contentIn = (bytes: Buffer): Content => ({
  size: bytes.length,
  read: (offset, length) => Promise.resolve(bytes.subarray(offset, offset + length)),
});

export function contentOf(
  store: ReadOnlyStore,
  { name, size, etag }: { name: string; size: number; etag?: string },
): Content {
  return { size, identity: `${name} ${etag}`, read: (offset, length) => store.readRange(name, offset, length, etag) };
}

export const sliceOf = (content: Content, start: number, size: number): Content => ({
  size,
  identity: content.identity && `${content.identity} ${start}`,
  read: (offset, length) => content.read(start + offset, length),
});

/** Serves reads that lie within one range from memory, after reading that range once. */
export async function withRangeHeld(content: Content, start: number, length: number): Promise<Content> {
  const held = await content.read(start, length);
  const isHeld = (offset: number, size: number) => offset >= start && offset + size <= start + length;
  return {
    ...content,
    read: async (offset, size) =>
      isHeld(offset, size) ? held.subarray(offset - start, offset - start + size) : content.read(offset, size),
  };
}

export async function* piecesOf(content: Content): AsyncIterable<Buffer> {
  // Small at first, for those who want only the head.
  for (let offset = 0, step = MB / 4; offset < content.size; offset += step, step = Math.min(step * 2, 4 * MB))
    yield await content.read(offset, Math.min(step, content.size - offset));
}

/** At least the first `size` bytes, if there are so many. */
export async function headOf(pieces: AsyncIterable<Buffer>, size: number): Promise<{ bytes: Buffer; whole: boolean }> {
  const head: Buffer[] = [];
  let length = 0;
  for await (const piece of pieces) {
    if (length >= size) return { bytes: Buffer.concat(head), whole: false };
    head.push(piece);
    length += piece.length;
  }
  return { bytes: Buffer.concat(head), whole: true };
}

/** Reads a content from its start to its end in small steps, a large range at a time. */
export class ContentReader {
  private held: Buffer = Buffer.alloc(0);

  constructor(
    private readonly content: Content,
    public offset = 0,
    private readonly step = MB,
  ) {}

  get remaining(): number {
    return this.content.size - this.offset;
  }

  /** At least the next `size` bytes, or all that remain. */
  async peek(size: number): Promise<Buffer> {
    const { held, offset, remaining } = this;
    if (held.length >= Math.min(size, remaining)) return held;
    const length = Math.min(Math.max(size, this.step), remaining) - held.length;
    const more = await this.content.read(offset + held.length, length);
    return (this.held = held.length > 0 ? Buffer.concat([held, more]) : more);
  }

  skip(size: number): void {
    if (!(size >= 0 && size <= this.remaining)) throw new RangeError('it ends too soon');
    this.offset += size;
    this.held = this.held.subarray(size);
  }

  async take(size: number): Promise<Buffer> {
    const bytes = size <= this.remaining ? await this.peek(size) : this.held;
    this.skip(size);
    return bytes.subarray(0, size);
  }
}
