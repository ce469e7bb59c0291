import { SluiceError } from '../../../base/errors';
import { MB } from '../../../base/limits';
import type { Options } from '../../../base/options';
import type { Content } from '../../../storage/content';
import type { Packing } from './layout';
import { headOf, needsUnpacking, unpack } from './unpack';

const SAMPLE_BYTES = MB / 4;

/* eslint-disable no-control-regex -- these are the signatures of binary files */
const BYTE_ORDER_MARKS: [RegExp, string][] = [
  [/^\xef\xbb\xbf/, 'utf-8'],
  [/^\xff\xfe\0\0/, 'utf-32le'],
  [/^\0\0\xfe\xff/, 'utf-32be'],
  [/^\xff\xfe/, 'utf-16le'],
  [/^\xfe\xff/, 'utf-16be'],
];

const SAVE_AS_CSV = 'Save it as CSV';
const UNPACK = 'Unpack it, or compress the one file with gzip';
const BINARIES: [signature: RegExp, name: string, fix: string][] = [
  [/^PK\x03\x04[^]*(\[Content_Types\]|xl\/)/, 'an Excel workbook (.xlsx)', SAVE_AS_CSV],
  [/^PK\x03\x04[^]*opendocument/, 'an OpenDocument workbook (.ods)', SAVE_AS_CSV],
  [/^PK(\x03\x04|\x05\x06)/, 'a zip archive or an Excel workbook (.xlsx)', 'Unpack it, or save it as CSV'],
  [/^\xd0\xcf\x11\xe0/, 'an Excel workbook (.xls)', SAVE_AS_CSV],
  [/^PAR1[\0-\x08\x0e-\x1f]|^PAR1[^]*PAR1$/, 'a Parquet file', 'Export it as CSV or JSON Lines'],
  [/^Obj\x01/, 'an Avro file', 'Export it as CSV or JSON Lines'],
  [/^ORC[\0-\x08\x0e-\x1f]/, 'an ORC file', 'Export it as CSV or JSON Lines'],
  [/^SQLite format 3\0/, 'a SQLite database', 'Export the table as CSV'],
  [/^%PDF-/, 'a PDF document', 'Export the data as CSV'],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a)/, 'an image', 'Export the data as CSV'],
  [/^BZh\d1AY&SY/, 'a bzip2 file', UNPACK],
  [/^\xfd7zXZ/, 'an xz file', UNPACK],
  [/^\x28\xb5\x2f\xfd/, 'a Zstandard file', UNPACK],
  [/^7z\xbc\xaf/, 'a 7-Zip archive', UNPACK],
  [/^\x1f\x8b/, 'a gzip file inside a gzip file', UNPACK],
  [/^[^]{257}ustar[\0 ]/, 'a tar archive', UNPACK],
  [/^\s*<(\?xml|!doctype|html)/i, 'an XML or HTML document', SAVE_AS_CSV],
];
const CONTROL_CHARACTERS = /[\0-\x08\x0e-\x19]/g;
/* eslint-enable no-control-regex */

/** Finds how the file is packed, and gives the start of its text. */
export async function detectPacking(file: Content, options: Options) {
  const raw = await file.read(0, Math.min(file.size, SAMPLE_BYTES));
  const gzip = raw[0] === 0x1f && raw[1] === 0x8b;
  const plain = gzip
    ? await headOf(unpack(file, { gzip, byteOrderMark: false }), SAMPLE_BYTES)
    : { bytes: raw, whole: raw.length === file.size };

  const start = plain.bytes.toString('latin1', 0, 4096);
  const [, name, fix] = BINARIES.find(([signature]) => signature.test(start)) ?? [];
  if (name) throw new SluiceError(`This is ${name}, which Sluice cannot read. ${fix} and load that.`);

  const marked = BYTE_ORDER_MARKS.find(([mark]) => mark.test(start))?.[1];
  const named = /^utf-?16$/i.test(options.encoding ?? '') ? (unmarkedUtf16(start) ?? 'utf-16le') : options.encoding;
  const packing: Packing = { gzip, encoding: marked ?? named ?? unmarkedUtf16(start), byteOrderMark: Boolean(marked) };
  const sample = needsUnpacking({ ...packing, gzip: false })
    ? await headOf(unpack(file, packing), SAMPLE_BYTES)
    : plain;

  const text = sample.bytes.toString('latin1', 0, 4096);
  const controls = text.match(CONTROL_CHARACTERS)?.length ?? 0;
  if (controls > 8 && controls > text.length / 20 && !options.delimiter) {
    throw new SluiceError('This is a binary file, not text. Export the data as CSV or JSON, or set encoding.');
  }
  return { packing, sample };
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
