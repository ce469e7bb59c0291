import { SluiceError } from '../../../base/errors';
import { MB } from '../../../base/limits';
import type { Options } from '../../../base/options';
import { type Content, headOf } from '../../../storage/content';
import { type Compression, compressionOf, decompress } from '../archive/decompress';
import type { Sample } from './csv-sample';
import { isDump, type Packing } from './layout';
import { needsUnpacking, unpack } from './unpack';

export const SAMPLE_BYTES = MB / 4;

/* eslint-disable no-control-regex -- these are the signatures of binary files */
const BYTE_ORDER_MARKS: [RegExp, string][] = [
  [/^\xef\xbb\xbf/, 'utf-8'],
  [/^\xff\xfe\0\0/, 'utf-32le'],
  [/^\0\0\xfe\xff/, 'utf-32be'],
  [/^\xff\xfe/, 'utf-16le'],
  [/^\xfe\xff/, 'utf-16be'],
];

const UNPACK = 'Unpack it, or compress it with gzip, zstd or zip';
const EXPORT = 'Export it as CSV, JSON Lines or Parquet';
const BINARIES: [signature: RegExp, name: string, fix: string][] = [
  [/^PK(\x03\x04|\x05\x06)/, 'a zip file or a workbook inside an archive', 'Unpack it'],
  [
    /^\xd0\xcf\x11\xe0/,
    'an old Excel workbook (.xls) or an encrypted one',
    'Save it as .xlsx with no password, or as CSV,',
  ],
  [/^PARE[\0-\x08\x0e-\x1f]|^PARE[^]*PARE$/, 'an encrypted Parquet file', 'Write it without encryption'],
  [/^ARROW1\0/, 'an Arrow or Feather file', EXPORT],
  [/^Obj\x01/, 'an Avro file', EXPORT],
  [/^ORC[\0-\x08\x0e-\x1f]/, 'an ORC file', EXPORT],
  [/^SQLite format 3\0/, 'a SQLite database', 'Export the table as CSV'],
  [/^%PDF-/, 'a PDF document', 'Export the data as CSV'],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a)/, 'an image', 'Export the data as CSV'],
  [/^\xfd7zXZ/, 'an xz file', UNPACK],
  [/^\x04\x22\x4d\x18/, 'an LZ4 file', UNPACK],
  [/^7z\xbc\xaf/, 'a 7-Zip archive', UNPACK],
  [/^Rar!\x1a\x07/, 'a RAR archive', UNPACK],
  [/^\x1f\x8b|^\x28\xb5\x2f\xfd|^BZh\d1AY&SY/, 'a compressed file inside a compressed file', 'Unpack it once'],
  [/^[^]{257}ustar[\0 ]/, 'a tar archive', UNPACK],
  [/^\s*<(\?xml|!doctype|html)/i, 'an XML or HTML document', 'Save it as CSV'],
];
const CONTROL_CHARACTERS = /[\0-\x08\x0e-\x19]/g;
/* eslint-enable no-control-regex */

/** A file's start, after undoing any compression. */
export async function sniff(file: Content): Promise<{ compression?: Compression; plain: Sample }> {
  const bytes = await file.read(0, Math.min(file.size, SAMPLE_BYTES));
  const compression = compressionOf(bytes);
  if (!compression) return { plain: { bytes, whole: bytes.length === file.size } };
  const plain = await headOf(decompress(file, compression), SAMPLE_BYTES);
  // One block of bzip2 can hold far more than was asked for.
  const cut = plain.bytes.length > 4 * SAMPLE_BYTES;
  return { compression, plain: cut ? { bytes: plain.bytes.subarray(0, 4 * SAMPLE_BYTES), whole: false } : plain };
}

/** Finds how a text file is packed, and gives the start of its text. */
export async function detectPacking(file: Content, options: Options, sniffed?: Awaited<ReturnType<typeof sniff>>) {
  const { compression, plain } = sniffed ?? (await sniff(file));
  const start = withoutLoneNuls(plain.bytes.toString('latin1', 0, 4096));
  const [, name, fix] = BINARIES.find(([signature]) => signature.test(start)) ?? [];
  if (name) throw new SluiceError(`This is ${name}, which Sluice cannot read. ${fix} and load that.`);

  const marked = BYTE_ORDER_MARKS.find(([mark]) => mark.test(start))?.[1];
  const named = /^utf-?16$/i.test(options.encoding ?? '') ? (unmarkedUtf16(start) ?? 'utf-16le') : options.encoding;
  const packing: Packing = {
    compression,
    encoding: marked ?? named ?? (isDump(options.dialect) ? undefined : unmarkedUtf16(start)),
    byteOrderMark: Boolean(marked),
  };
  const sample = needsUnpacking({ ...packing, compression: undefined })
    ? await headOf(unpack(file, packing), SAMPLE_BYTES)
    : plain;

  const text = withoutLoneNuls(sample.bytes.toString('latin1', 0, 4096));
  const controls = text.match(CONTROL_CHARACTERS)?.length ?? 0;
  if (controls > 8 && controls > text.length / 20 && !options.delimiter && !isDump(options.dialect)) {
    throw new SluiceError('This is a binary file, not text. Export the data as CSV, JSON or Parquet, or set encoding.');
  }
  return { packing, sample };
}

/** bcp writes empty text as one zero byte. Where all are such, they are no sign of UTF-16 or of a binary file. */
function withoutLoneNuls(text: string): string {
  const cleared = text.replace(/(?<=^|[\t,;|\n])\0(?=$|[\t,;|\r\n])/g, '');
  return cleared.includes('\0') ? text : cleared;
}

/** Delimiters, digits and line breaks all leave a zero byte in UTF-16, and always on the same side. */
function unmarkedUtf16(start: string): string | undefined {
  const zeros = [0, 0];
  for (let at = 0; at < start.length; at++) if (start[at] === '\0') zeros[at % 2]!++;
  const [even = 0, odd = 0] = zeros;
  if (Math.max(even, odd) < Math.max(2, start.length / 40) || Math.min(even, odd) * 4 > Math.max(even, odd))
    return undefined;
  const [encoding, lineBreak] = odd > even ? ['utf-16le', /[\r\n]\0/] : ['utf-16be', /\0[\r\n]/];
  return lineBreak.test(start) || Math.max(even, odd) > start.length / 4 ? encoding : undefined;
}
