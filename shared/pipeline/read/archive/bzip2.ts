// The package's own stream gathers a block in an array of numbers, which for some blocks takes 400 MB.
import bzip2 from 'unbzip2-stream/lib/bzip2';
import { MB } from '../../../base/limits';
import { ByteSink } from '../../../codecs/byte-sink';
import { type Content, ContentReader } from '../../../storage/content';

/** No block is larger than this while it is compressed. */
const BLOCK_BYTES = 2 * MB;

/** Decodes a block at a time. Parallel compressors join several streams end to end. */
export async function* decodeBzip2(file: Content): AsyncIterable<Buffer> {
  const reader = new ContentReader(file, 0, 2 * BLOCK_BYTES);
  let bytes: Buffer;
  let bit = 0;
  /** With null, goes on to the next whole byte. */
  function bits(count: number | null): number {
    let value = 0;
    for (const end = bit + (count ?? -bit & 7); bit < end; bit++)
      value = (value << 1) | ((bytes[bit >> 3]! >> (~bit & 7)) & 1);
    if (bit > bytes.length * 8) throw new RangeError('it ends too soon');
    return value;
  }

  const work = new Int32Array(900_000);
  let checksum: number | null = null;
  for (let blockSize = 0; reader.remaining > 0 || checksum !== null;) {
    bytes = await reader.peek(BLOCK_BYTES);
    const block = new ByteSink(MB);
    try {
      if (checksum === null) blockSize = 100_000 * bzip2.header(bits);
      checksum = bzip2.decompress(bits, (byte) => block.byte(byte), work, blockSize, checksum ?? 0);
    } catch (error) {
      throw error instanceof RangeError ? error : new Error('a block or its checksum is wrong');
    }
    reader.skip(bit >> 3);
    bit &= 7;
    yield block.view();
  }
}
