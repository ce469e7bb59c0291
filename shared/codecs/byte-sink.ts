/** Up to this many bytes, a loop runs in less time than a native copy takes to call. */
const SHORT = 48;

const wordsOf = ({ buffer, byteOffset, length }: Buffer) => new DataView(buffer, byteOffset, length);

/** A sink was asked to grow past its limit. */
export class SinkFull extends Error {}

/** A growing buffer, so that converting a row allocates nothing for each cell. */
export class ByteSink {
  buffer: Buffer;
  length = 0;
  private words: DataView;

  constructor(
    capacity = 64,
    private readonly limit = Infinity,
  ) {
    this.buffer = Buffer.allocUnsafe(capacity);
    this.words = wordsOf(this.buffer);
  }

  /** Appends `count` unwritten bytes and gives their offset. It may replace `buffer`, so call it first. */
  reserve(count: number): number {
    const offset = this.length;
    this.length += count;
    if (this.length > this.buffer.length) {
      if (this.length > this.limit) throw new SinkFull();
      const grown = Buffer.allocUnsafe(Math.min(this.limit, Math.max(this.length, this.buffer.length * 2)));
      this.buffer.copy(grown, 0, 0, offset);
      this.buffer = grown;
      this.words = wordsOf(grown);
    }
    return offset;
  }

  /** A big-endian signed integer of up to 4 bytes. */
  int(value: number, size = 4): void {
    const offset = this.reserve(size);
    if (size === 4) this.words.setInt32(offset, value);
    else for (let at = size - 1, rest = value; at >= 0; at--, rest >>= 8) this.buffer[offset + at] = rest;
  }

  /** A safe integer in 8 bytes. */
  smallLong(value: number): void {
    this.int(Math.floor(value / 2 ** 32));
    this.int(value | 0);
  }

  byte(value: number): void {
    const offset = this.reserve(1);
    this.buffer[offset] = value;
  }

  long(value: bigint): void {
    const offset = this.reserve(8);
    this.buffer.writeBigInt64BE(value, offset);
  }

  floating(value: number, size: 4 | 8): void {
    const offset = this.reserve(size);
    if (size === 4) this.words.setFloat32(offset, value);
    else this.words.setFloat64(offset, value);
  }

  bytes(source: Buffer, start = 0, end = source.length): void {
    let offset = this.reserve(end - start);
    const target = this.buffer;
    if (end - start > SHORT) source.copy(target, offset, start, end);
    else for (let at = start; at < end; at++) target[offset++] = source[at]!;
  }

  /** Appends all of another sink; if it is short, four bytes at a step. */
  append({ buffer, words, length }: ByteSink): void {
    if (length < 4 || length > 8 * SHORT) return this.bytes(buffer, 0, length);
    const offset = this.reserve(length);
    const target = this.words;
    for (let at = 0; at < length - 4; at += 4) target.setInt32(offset + at, words.getInt32(at, true), true);
    target.setInt32(offset + length - 4, words.getInt32(length - 4, true), true);
  }

  text(value: string, encoding: BufferEncoding = 'utf8'): void {
    if (encoding === 'utf8' && value.length <= SHORT && this.tryAscii(value)) return;
    const offset = this.reserve(Buffer.byteLength(value, encoding));
    this.buffer.write(value, offset, encoding);
  }

  /** Cassandra's variable-length unsigned integer: leading one bits count the bytes that follow. */
  unsignedVint(value: bigint): void {
    let extra = 0;
    while (extra < 8 && value >> BigInt(7 * (extra + 1)) > 0n) extra++;
    this.byte((0xff00 >> extra) | Number((value >> BigInt(8 * extra)) & 0xffn));
    while (extra-- > 0) this.byte(Number((value >> BigInt(8 * extra)) & 0xffn));
  }

  /** Fills in the 4-byte length reserved at `offset` with the size of all that follows it. */
  closeLength(offset: number): void {
    this.setInt(offset, this.length - offset - 4);
  }

  setInt(offset: number, value: number): void {
    this.words.setInt32(offset, value);
  }

  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private tryAscii(value: string): boolean {
    const offset = this.reserve(value.length);
    const { buffer } = this;
    let seen = 0;
    for (let at = 0; at < value.length; at++) seen |= buffer[offset + at] = value.charCodeAt(at);
    if (seen >= 0x80) this.length = offset;
    return seen < 0x80;
  }
}
