import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import { decompress as decompressZstd } from 'fzstd';
import type { CompressionCodec, Compressors, DataReader, Encoding, PageHeader } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { alpDecode } from 'hyparquet/src/alp.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { deltaBinaryUnpack, deltaByteArray, deltaLengthByteArray } from 'hyparquet/src/delta.js';
import { byteStreamSplit, readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { SluiceError } from '../../../base/errors';
import type { Leaf } from './schema';

// The library decodes the encodings. Its own reader of pages is passed by: that turns decimals into doubles, cuts
// timestamps to milliseconds, and lets a damaged count grow an array until the process dies.

export interface StoredPage {
  header: PageHeader;
  body: Buffer;
}

export type RawValue = number | bigint | boolean | Uint8Array;

export interface DecodedPage {
  /** Of values and nulls. */
  count: number;
  /** Absent where the column has only one such level. */
  definitions?: Uint8Array;
  repetitions?: Uint8Array;
  values: ArrayLike<RawValue>;
  /** Where `values` is a dictionary: each value's place in it. */
  indexes?: Int32Array;
}

const DECOMPRESSORS: Compressors = {
  ...compressors,
  GZIP: (bytes, size) => gunzipSync(bytes, { maxOutputLength: size || 1 }),
  BROTLI: (bytes, size) => brotliDecompressSync(bytes, { maxOutputLength: size || 1 }),
  ZSTD: (bytes, size) => decompressZstd(bytes, new Uint8Array(size)),
};

const readerOf = ({ buffer, byteOffset, length }: Uint8Array): DataReader => ({
  view: new DataView(buffer, byteOffset, length),
  offset: 0,
});

/** `levelBytes` at the start of the page are not compressed. */
function unpackPage({ header, body }: StoredPage, codec: CompressionCodec, levelBytes = 0): DataReader {
  if (header.crc !== undefined && header.crc !== (crc32(body) | 0)) throw new Error("a page's checksum is wrong");
  if (codec === 'LZO') throw new SluiceError('The Parquet file is compressed with LZO. Write it with Snappy or zstd.');
  const size = header.uncompressed_page_size - levelBytes;
  const packed = body.subarray(levelBytes);
  if (size === 0 || codec === 'UNCOMPRESSED' || header.data_page_header_v2?.is_compressed === false)
    // A copy, since the library's readers do not stop at the end of a view.
    return readerOf(new Uint8Array(packed));
  return readerOf(decompressPage(packed, size, codec, DECOMPRESSORS));
}

export function decodeDictionary(leaf: Leaf, codec: CompressionCodec, page: StoredPage): ArrayLike<RawValue> {
  return decodeValues(leaf, unpackPage(page, codec), 'PLAIN', page.header.dictionary_page_header!.num_values);
}

function decodeLevels(leaf: Leaf, codec: CompressionCodec, page: StoredPage) {
  const { data_page_header: older, data_page_header_v2: newer } = page.header;
  const { num_values: count, encoding } = (older ?? newer)!;
  const [repetitionBytes, definitionBytes] = [
    newer?.repetition_levels_byte_length,
    newer?.definition_levels_byte_length,
  ];
  const rest = unpackPage(page, codec, (repetitionBytes ?? 0) + (definitionBytes ?? 0));
  const reader = newer ? readerOf(page.body) : rest;
  function levels(most: number, size: number | undefined, how: Encoding = 'RLE') {
    if (most === 0) return void (reader.offset += size ?? 0);
    if (how !== 'RLE') throw new SluiceError(`The Parquet file uses ${how} levels, which are obsolete. Write it anew.`);
    const read = new Uint8Array(count);
    readRleBitPackedHybrid(reader, 32 - Math.clz32(most), read, size);
    return read;
  }
  const repetitions = levels(leaf.maxRepetition, repetitionBytes, older?.repetition_level_encoding);
  const definitions = levels(leaf.maxDefinition, definitionBytes, older?.definition_level_encoding);
  return { count, encoding, repetitions, definitions, rest };
}

export function decodePage(
  leaf: Leaf,
  codec: CompressionCodec,
  page: StoredPage,
  dictionary?: ArrayLike<RawValue>,
): DecodedPage {
  const { encoding, rest, ...levels } = decodeLevels(leaf, codec, page);
  let present = levels.count;
  for (const level of levels.definitions ?? []) if (level !== leaf.maxDefinition) present--;
  if (present === 0) return { ...levels, values: [] };
  if (!encoding.endsWith('_DICTIONARY')) return { ...levels, values: decodeValues(leaf, rest, encoding, present) };
  const [indexes, width] = [new Int32Array(present), rest.view.getUint8(rest.offset++)];
  if (width > 0) readRleBitPackedHybrid(rest, width, indexes, rest.view.byteLength - rest.offset);
  return { ...levels, values: dictionary ?? [], indexes };
}

function decodeValues({ element }: Leaf, reader: DataReader, encoding: Encoding, count: number): ArrayLike<RawValue> {
  const [type, width] = [element.type!, element.type_length];
  const filled = <T>(values: T, decode: (reader: DataReader, count: number, into: T) => void) => {
    decode(reader, count, values);
    return values;
  };
  switch (encoding) {
    case 'PLAIN':
      if (count > 8 * reader.view.byteLength) throw new RangeError('a page is too short');
      if (type !== 'INT96') return readPlain(reader, type, count, width) as RawValue[];
      return (readPlain(reader, 'FIXED_LEN_BYTE_ARRAY', count, 12) as Uint8Array[]).map(nanosOfInt96);
    case 'RLE':
      return filled(new Uint8Array(count), (from, _, bits) => readRleBitPackedHybrid(from, 1, bits));
    case 'DELTA_BINARY_PACKED':
      return filled(type === 'INT32' ? new Int32Array(count) : new BigInt64Array(count), deltaBinaryUnpack);
    case 'DELTA_LENGTH_BYTE_ARRAY':
      return filled<Uint8Array[]>([], deltaLengthByteArray);
    case 'DELTA_BYTE_ARRAY':
      return filled<Uint8Array[]>([], deltaByteArray);
    case 'BYTE_STREAM_SPLIT':
      return byteStreamSplit(reader, count, type, width) as RawValue[];
    case 'ALP':
      return alpDecode(reader, count, type) as RawValue[];
    default:
      throw new Error(`a page has the unknown encoding ${encoding}`);
  }
}

/** Nanoseconds in the day, then a Julian day. Spark lets far dates overflow 64 bits of microseconds, and back. */
function nanosOfInt96(bytes: Uint8Array): bigint {
  const { view } = readerOf(bytes);
  const nanos = view.getBigInt64(0, true);
  const micros = BigInt(view.getInt32(8, true) - 2_440_588) * 86_400_000_000n + nanos / 1000n;
  return BigInt.asIntN(64, micros) * 1000n + (nanos % 1000n);
}

/** How many rows start in a page of a column that has lists. */
export function countRows(leaf: Leaf, codec: CompressionCodec, page: StoredPage): number {
  return decodeLevels(leaf, codec, page).repetitions!.filter((level) => level === 0).length;
}
