/** A growing buffer, so that converting a row allocates nothing for each cell. */
export class ByteSink {
  buffer: Buffer;
  length = 0;

  constructor(capacity = 64) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  /** Appends `count` unwritten bytes and gives their offset. It may replace `buffer`, so call it first. */
  reserve(count: number): number {
    const offset = this.length;
    this.length += count;
    if (this.length > this.buffer.length) {
      const grown = Buffer.allocUnsafe(Math.max(this.length, this.buffer.length * 2));
      this.buffer.copy(grown, 0, 0, offset);
      this.buffer = grown;
    }
    return offset;
  }

  /** A big-endian signed integer of up to 6 bytes. */
  int(value: number, size = 4): void {
    const offset = this.reserve(size);
    this.buffer.writeIntBE(value, offset, size);
  }

  byte(value: number): void {
    const offset = this.reserve(1);
    this.buffer[offset] = value;
  }

  long(value: bigint): void {
    const offset = this.reserve(8);
    this.buffer.writeBigInt64BE(value, offset);
  }

  bytes(source: Buffer, start = 0, end = source.length): void {
    let offset = this.reserve(end - start);
    const target = this.buffer;
    // A native copy costs more to call than a short loop does to run.
    if (end - start > 48) source.copy(target, offset, start, end);
    else for (let at = start; at < end; at++) target[offset++] = source[at]!;
  }

  text(value: string, encoding: BufferEncoding = 'utf8'): void {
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
    this.buffer.writeInt32BE(this.length - offset - 4, offset);
  }

  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }
}
