import { isUtf8 } from 'node:buffer';
import { crc32, createInflateRaw } from 'node:zlib';
import iconv from 'iconv-lite';
import { asDamage, SluiceError } from '../../../base/errors';
import { MB } from '../../../base/limits';
import { sum } from '../../../base/sum';
import { type Content, ContentReader, piecesOf, sliceOf } from '../../../storage/content';
import { checkExpansion, guarded, through } from './decompress';

const [STORED, DEFLATED] = [0, 8];
const LOCAL_HEADER_BYTES = 30;

export interface ZipEntry {
  name: string;
  /** Where its header lies in the archive. */
  offset: number;
  size: number;
  packedSize: number;
  method: number;
  crc: number;
  encrypted: boolean;
}

/** The files in a zip archive. */
export async function zipEntries(archive: Content): Promise<ZipEntry[]> {
  const { fromRandomAccessReaderPromise, RandomAccessReader } = await import('yauzl');
  let ahead = new ContentReader(archive);
  const source = new (class extends RandomAccessReader {
    override read(into: Buffer, at: number, length: number, position: number, done: (error: Error | null) => void) {
      // The directory is read in small steps, one after another.
      if (position !== ahead.offset) ahead = new ContentReader(archive, position);
      ahead
        .take(length)
        .then((bytes) => void bytes.copy(into, at))
        .then(() => done(null), done);
    }
  })();

  const entries: ZipEntry[] = [];
  try {
    const zip = await fromRandomAccessReaderPromise(source, archive.size, { decodeStrings: false });
    for await (const entry of zip.eachEntry()) {
      const { fileNameRaw: raw, compressionMethod: method, crc32: crc, uncompressedSize: size } = entry;
      // Many archivers write UTF-8 and do not say so.
      const name = (isUtf8(raw) ? raw.toString() : iconv.decode(raw, 'cp437')).replaceAll('\\', '/');
      const place = { offset: entry.relativeOffsetOfLocalHeader, packedSize: entry.compressedSize };
      if (!name.endsWith('/')) entries.push({ name, ...place, size, method, crc, encrypted: entry.isEncrypted() });
    }
  } catch (error) {
    throw asDamage('zip file', error);
  }
  checkExpansion('zip file', sum(entries.map(({ size }) => size)), archive.size);
  return entries;
}

export function readZipEntry(archive: Content, entry: ZipEntry): AsyncIterable<Buffer> {
  if (entry.encrypted) throw new SluiceError('The zip file is encrypted. Unpack it with its password, and load that.');
  if (entry.method !== STORED && entry.method !== DEFLATED)
    throw new SluiceError('The zip file uses a method other than Deflate. Unpack it, or zip it again with Deflate.');
  return guarded(checkedPieces(archive, entry), 'zip file', () => archive.size);
}

async function* checkedPieces(archive: Content, entry: ZipEntry): AsyncIterable<Buffer> {
  const header = await new ContentReader(archive, entry.offset, 0).take(LOCAL_HEADER_BYTES);
  const start = entry.offset + LOCAL_HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28);
  if (start + entry.packedSize > archive.size) throw new RangeError('it ends too soon');
  const packed = sliceOf(archive, start, entry.packedSize);
  let [size, crc] = [0, 0];
  for await (const piece of entry.method === STORED
    ? piecesOf(packed)
    : through(createInflateRaw({ chunkSize: MB / 4 }), packed)) {
    size += piece.length;
    if (size > entry.size) break;
    crc = crc32(piece, crc);
    yield piece;
  }
  if (size !== entry.size || crc !== entry.crc) throw new Error('its checksum is wrong');
}
