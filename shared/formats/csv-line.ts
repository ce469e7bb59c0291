import { type Json, toText } from '../codecs/to-json';

const NEEDS_QUOTES = /^$|[",\r\n]|^[\s\ufeff]|\s$/;
/** What a spreadsheet would run as a formula. A plain negative number is safe. */
const FORMULA = /^(?!-[\d.]+(?:[eE][+-]?\d+)?$)\s*[=+\-@\t\r]/;

/** One RFC 4180 record: null is nothing, and empty text is `""`. `spreadsheetSafe` puts `'` before formulas. */
export function csvLine(values: Json[], spreadsheetSafe = false): string {
  const cells = values.map((value) => {
    const text = toText(value);
    if (text === null) return '';
    const safe = spreadsheetSafe && FORMULA.test(text) ? `'${text}` : text;
    return NEEDS_QUOTES.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  });
  return `${cells.join(',')}\r\n`;
}
