import iconv from 'iconv-lite';
import { type Content, piecesOf } from '../../../storage/content';
import { decompress } from '../archive/decompress';
import type { Packing } from './layout';

const NOT_UTF8 = Buffer.of(0xff);

const isUtf8Name = (encoding: string): boolean => /^utf-?8$/i.test(encoding);
/** Whether even ASCII takes more than a byte. */
export const isWide = (encoding = ''): boolean => /^(utf-?(16|32)|ucs)/i.test(encoding);
const isTranscoded = ({ encoding }: Packing) => encoding !== undefined && !isUtf8Name(encoding);

/** Such a file cannot be read by byte range until it has been unpacked to plain UTF-8. */
export const needsUnpacking = (packing: Packing): boolean => packing.compression !== undefined || isTranscoded(packing);

export function unpack(file: Content, packing: Packing): AsyncIterable<Buffer> {
  const plain = packing.compression ? decompress(file, packing.compression) : piecesOf(file);
  return isTranscoded(packing) ? transcode(plain, packing.encoding!) : plain;
}

/** Turns unpacked text back into the file's own encoding. */
export function repack(text: Buffer, packing: Packing): Buffer {
  return isTranscoded(packing) ? iconv.encode(text.toString(), packing.encoding!, { addBOM: false }) : text;
}

/** What cannot be decoded becomes a byte that is not UTF-8, so that its line is rejected. */
async function* transcode(pieces: AsyncIterable<Buffer>, encoding: string): AsyncIterable<Buffer> {
  const decoder = iconv.getDecoder(encoding, { stripBOM: false });
  const wide = isWide(encoding);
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
