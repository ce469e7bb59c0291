import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { messageOf, SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import type { Content } from '../../../storage/content';
import type { Packing } from './layout';

const NOT_UTF8 = Buffer.of(0xff);

const isUtf8Name = (encoding: string): boolean => /^utf-?8$/i.test(encoding);
const isTranscoded = ({ encoding }: Packing) => encoding !== undefined && !isUtf8Name(encoding);

/** Such a file cannot be read by byte range until it has been unpacked to plain UTF-8. */
export const needsUnpacking = (packing: Packing): boolean => packing.gzip || isTranscoded(packing);

export function unpack(file: Content, packing: Packing): AsyncIterable<Buffer> {
  const plain = packing.gzip ? inflate(file) : piecesOf(file);
  return isTranscoded(packing) ? transcode(plain, packing.encoding!) : plain;
}

/** Turns unpacked text back into the file's own encoding. */
export function repack(text: Buffer, packing: Packing): Buffer {
  return isTranscoded(packing) ? iconv.encode(text.toString(), packing.encoding!, { addBOM: false }) : text;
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

async function* piecesOf(file: Content): AsyncIterable<Buffer> {
  // Small at first, for those who want only the head.
  for (let offset = 0, step = MB / 4; offset < file.size; offset += step, step = Math.min(step * 2, 4 * MB)) {
    yield await file.read(offset, Math.min(step, file.size - offset));
  }
}

async function* inflate(file: Content): AsyncIterable<Buffer> {
  const gunzip = createGunzip({ chunkSize: MB / 4 });
  // Errors reach the loop below through the destroyed stream.
  pipeline(Readable.from(piecesOf(file), { highWaterMark: 1 }), gunzip, () => undefined);
  let size = 0;
  try {
    for await (const piece of gunzip as AsyncIterable<Buffer>) {
      size += piece.length;
      if (size > LIMITS.gzipFreeBytes && size > gunzip.bytesWritten * LIMITS.gzipRatio) {
        throw new SluiceError(
          `The gzip file expands to more than ${LIMITS.gzipRatio} times its size, which is the limit. ` +
            'If that is meant, load it uncompressed.',
        );
      }
      yield piece;
    }
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).startsWith('Z_')) throw error;
    throw new SluiceError(`The gzip file is damaged or cut short (${messageOf(error)}). Upload it again.`);
  }
}

/** What cannot be decoded becomes a byte that is not UTF-8, so that its line is rejected. */
async function* transcode(pieces: AsyncIterable<Buffer>, encoding: string): AsyncIterable<Buffer> {
  const decoder = iconv.getDecoder(encoding, { stripBOM: false });
  const wide = /^(utf-?(16|32)|ucs)/i.test(encoding);
  const undecodable = wide ? /\p{Surrogate}/u : /\ufffd/;
  const toUtf8 = (text: string) =>
    Buffer.concat(
      text.split(undecodable).flatMap((part, at) => (at > 0 ? [NOT_UTF8, Buffer.from(part)] : Buffer.from(part))),
    );

  let held = '';
  let size = 0;
  for await (const piece of pieces) {
    size += piece.length;
    const text = held + decoder.write(piece);
    // A surrogate pair may straddle two pieces.
    held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    yield toUtf8(held ? text.slice(0, -1) : text);
  }
  yield toUtf8(held + (decoder.end() ?? ''));
  if (wide && size % 2 === 1) yield NOT_UTF8;
}

/** Parts of one size, so that every reading is cut at the same places. */
export async function* inParts(pieces: AsyncIterable<Buffer>, size: number): AsyncIterable<Buffer> {
  let held: Buffer[] = [];
  let length = 0;
  for await (const piece of pieces) {
    held.push(piece);
    length += piece.length;
    if (length < size) continue;
    let bytes = Buffer.concat(held);
    for (; bytes.length >= size; bytes = bytes.subarray(size)) yield bytes.subarray(0, size);
    held = [bytes];
    length = bytes.length;
  }
  if (length > 0) yield Buffer.concat(held);
}
