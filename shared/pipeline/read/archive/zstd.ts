import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import { SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import { type Content, ContentReader } from '../../../storage/content';

const [FRAME, SKIPPABLE] = [0xfd2fb528, 0x184d2a5];
const RUN_LENGTH_BLOCK = 1;

let hashing: ReturnType<typeof xxhash> | undefined;

/**
 * The decoder checks no checksum, and gives at once all that its input holds, which can be 30,000 times as much.
 * So it is fed a block at a time, which takes walking the frames here (RFC 8878).
 */
export async function* decodeZstd(file: Content): AsyncIterable<Buffer> {
  const reader = new ContentReader(file);
  while (reader.remaining > 0) {
    const magic = (await reader.peek(4)).readUInt32LE();
    if (magic >>> 4 === SKIPPABLE) reader.skip((await reader.take(8)).readUInt32LE(4));
    else if (magic === FRAME) yield* decodeFrame(reader);
    else throw new Error('something other than a frame follows');
  }
}

async function* decodeFrame(reader: ContentReader): AsyncIterable<Buffer> {
  const { header, contentSize, hasChecksum } = await readHeader(reader);
  const hash = (await (hashing ??= xxhash())).create64();
  const decoded: Buffer[] = [];
  const decoder = new Decompress((bytes) => decoded.push(Buffer.from(bytes)));
  decoder.push(header);
  let size = 0;
  for (let last = false; !last;) {
    const description = (await reader.peek(3)).readUIntLE(0, 3);
    last = (description & 1) === 1;
    const length = ((description >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : description >> 3;
    const block = await reader.take(3 + length + (last && hasChecksum ? 4 : 0));
    decoder.push(block, last);
    for (const piece of decoded) {
      hash.update(piece);
      size += piece.length;
    }
    if (last && hasChecksum && block.readUInt32LE(3 + length) !== Number(hash.digest() & 0xffffffffn))
      throw new Error('its checksum is wrong');
    yield* decoded.splice(0);
  }
  if (size !== (contentSize ?? size)) throw new Error('it is not of the size that it states');
}

async function readHeader(reader: ContentReader) {
  const flags = (await reader.peek(5)).readUInt8(4);
  const singleSegment = (flags & 0x20) !== 0;
  if (flags & 3) throw new SluiceError('The zstd file needs a dictionary. Compress it without one.');
  const sizeBytes = [Number(singleSegment), 2, 4, 8][flags >> 6]!;
  const header = await reader.take((singleSegment ? 5 : 6) + sizeBytes);
  const contentSize =
    sizeBytes === 0
      ? undefined
      : header.readUIntLE(header.length - sizeBytes, Math.min(6, sizeBytes)) + (sizeBytes === 2 ? 256 : 0);
  const windowSize = singleSegment ? contentSize! : 2 ** (10 + (header[5]! >> 3)) * (1 + (header[5]! & 7) / 8);
  if (windowSize > LIMITS.zstdWindowBytes) {
    throw new SluiceError(
      `The zstd file is damaged, or needs a window of over ${LIMITS.zstdWindowBytes / MB} MB. Compress it without --long.`,
    );
  }
  return { header, contentSize, hasChecksum: (flags & 4) !== 0 };
}
