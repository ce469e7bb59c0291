import { DAY_MS } from '../../../codecs/date-spelling';
import { clockText, dateText } from '../../../codecs/to-json';

// A sheet is staged as text: a line for each row, and a field for each cell. Text stands in quotes, with escapes that
// keep it on one line. Numbers, booleans, dates and times stand bare, and so does a cell's error, which starts with #.

/** What a cell's format says that its number is. */
export type NumberKind = 'number' | 'date' | 'time' | 'elapsed';

export const SHEET_SYNTAX = { delimiter: ',', dialect: 'cqlsh-legacy' } as const;

export const CELL_ERRORS = {
  '#NO-RESULT': "the cell's formula has no saved result; open the workbook in Excel and save it",
  '#NO-DATE': 'the cell is formatted as a date, and its number is none; correct the value or the format',
  '#1900-02-29': 'the cell holds 29 February 1900, a day that only Excel knows',
};

const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '"': '\\"', '\\': '\\\\' };

/** A workbook spells the characters that XML cannot hold as `_x000D_`. */
export function textCell(text: string): string {
  const plain = text.includes('_x')
    ? text.replace(/_x([\da-f]{4})_/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16)))
    : text;
  return `"${plain.replace(/[\n\r"\\]/g, (special) => ESCAPES[special]!)}"`;
}

export const errorCell = (error: string): string => `#${error.replace(/^#|[^\w/!?]/g, '')}`;

/** `code` is undefined for one of Excel's own formats. */
export function numberKind(id: number, code: string | undefined): NumberKind {
  if (code === undefined) {
    if (id === 46) return 'elapsed';
    if ((id >= 18 && id <= 21) || id === 45 || id === 47) return 'time';
    return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'date' : 'number';
  }
  const [tokens = ''] = code.replace(/"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|general/gi, '').split(';');
  if (tokens.includes('[')) return 'elapsed';
  if (/[dy]/i.test(tokens)) return 'date';
  return /[hs]/i.test(tokens) ? 'time' : /m/i.test(tokens) ? 'date' : 'number';
}

/** `text` is the number as the workbook has it, and `epoch1904` says where its days are counted from. */
export function numberCell(text: string, kind: NumberKind, epoch1904: boolean): string {
  const value = Number(text);
  if (!Number.isFinite(value)) return errorCell('NUM!');
  if (kind === 'number') {
    if (/^-?\d+$/.test(text)) return text;
    // The exponent shows that digits may have been lost.
    return Math.abs(value) < 1e15 ? String(value) : value.toExponential();
  }
  const ms = Math.round(value * DAY_MS);
  if (kind === 'elapsed') return (ms < 0 ? '-' : '') + clockOf(Math.abs(ms));
  if (ms >= 0 && ms < DAY_MS && (kind === 'time' || !epoch1904)) return clockOf(ms);

  const day = Math.floor(ms / DAY_MS);
  if (day === 60 && !epoch1904) return '#1900-02-29';
  const unixDay = day - (epoch1904 ? 24_107 : day > 0 && day < 60 ? 25_568 : 25_569);
  if (!(unixDay >= -719_162 && unixDay <= 2_932_896) || (day < 0 && kind === 'time')) return '#NO-DATE';
  const sinceMidnight = ms - day * DAY_MS;
  return dateText(unixDay) + (sinceMidnight > 0 ? `T${clockOf(sinceMidnight)}` : '');
}

/** The hours may pass 23. */
function clockOf(ms: number): string {
  const hours = String(Math.floor(ms / 3_600_000)).padStart(2, '0');
  return hours + clockText((ms % 3_600_000) * 1e6).slice(2);
}
