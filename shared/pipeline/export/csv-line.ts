import type { ByteSink } from '../../codecs/byte-sink';
import { type Json, toText } from '../../codecs/to-json';
import { Byte } from '../read/text/scanner';

/** Beside what RFC 4180 asks for, whatever a load would take for a blank or for the mark of another exporter. */
// eslint-disable-next-line no-control-regex -- a line of DOS end-of-file marks alone is read as blank
const NEEDS_QUOTES = /^$|[",\r\n\\]|^[\s\ufeff\x1a\0]|\s$|^-+$|^'[^]*'$/;
/** What a spreadsheet would run as a formula. A plain negative number is safe. */
const FORMULA = /^(?!-[\d.]+(?:[eE][+-]?\d+)?$)\s*[=+\-@\t\r]/;

/** One RFC 4180 field: null is nothing, and empty text is `""`. `spreadsheetSafe` puts `'` before formulas. */
export function csvField(value: Json, spreadsheetSafe: boolean, tabbed = false): string {
  const text = toText(value);
  if (text === null || typeof value === 'number') return text ?? '';
  const safe = spreadsheetSafe && FORMULA.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(safe) || (tabbed && safe.includes('\t')) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export const csvLine = (values: Json[], spreadsheetSafe = false, delimiter = ','): string =>
  `${values.map((value) => csvField(value, spreadsheetSafe, delimiter === '\t')).join(delimiter)}\r\n`;

const [APOSTROPHE, DASH] = Buffer.from("'-");

/** Appends UTF-8 as `csvField` would, without decoding it. Declines text that needs more than quotes around it. */
export function appendPlainField(text: Buffer, out: ByteSink, delimiter: Byte): boolean {
  const isVisibleAscii = (byte = 0) => byte > 0x20 && byte < 0x80;
  if (!isVisibleAscii(text[0]) || !isVisibleAscii(text[text.length - 1])) return false;
  if (text[0] === APOSTROPHE || text[0] === DASH) return false;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    const byte: Byte = text[at]!;
    if (byte > Byte.Comma && byte !== Byte.Backslash) continue;
    if (byte === Byte.Quote) return false;
    quoted ||=
      byte === Byte.Backslash || byte === delimiter || byte === Byte.Comma || byte === Byte.CR || byte === Byte.LF;
  }
  if (quoted) out.byte(Byte.Quote);
  out.bytes(text);
  if (quoted) out.byte(Byte.Quote);
  return true;
}
