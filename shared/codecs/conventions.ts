/**
 * Some spellings can be read two ways, and only the rest of the column says which is meant.
 * Codecs read by an assumed convention and record what each value proves; the whole file's evidence then
 * confirms or corrects the assumption.
 */
export type DateOrder = 'dmy' | 'mdy' | 'ymd';
export type DecimalSeparator = '.' | ',';

/** What a value shows: a convention, or that it needs one (`1.234`, `1,234`, `03/04/2024`). */
type ValueSign = 'dmy' | 'mdy' | 'dmy-or-mdy' | '.' | ',' | '.ddd' | ',ddd';
type EncodingSign = 'utf-8' | 'not-utf-8' | 'not-western';
/** Marks of an exporter that were acted on. A job's `detected` counts them under these names. */
export const ACTED_ON = ['nullMarks', 'emptyTexts', 'formulas', 'repeatedHeaders', 'footers', 'extendedJson'] as const;
/** Marks that, by themselves or together, leave a file open to two readings. */
type Doubt =
  | 'totals'
  | 'other-header'
  | 'swallowed-lines'
  | 'null-mark-in-text'
  | 'null-word-in-text'
  | 'empty-text'
  | 'escape'
  | 'sure-escape'
  | 'stray-backslash'
  | 'cqlsh-value'
  | 'dump-line';
/** That a record gave a column, or had a field that fits none. */
type FieldSign = `given ${string}` | `unknown ${string}`;
export type Sign = ValueSign | EncodingSign | (typeof ACTED_ON)[number] | Doubt | FieldSign;

/** Fields can have any number of names. */
const MOST_SIGNS = 100;
const isFull = (signs: Signs, sign: Sign) =>
  !signs[sign] && sign.startsWith('unknown') && Object.keys(signs).length >= MOST_SIGNS;

export interface Sighting {
  count: number;
  /** The first line and value that showed it. */
  line: number;
  value: string;
  /** Where a job has several. */
  file?: string;
}

export type Signs = Partial<Record<Sign, Sighting>>;

/** The signs in each column, by the column's position in the mapping, and those about the text as a whole. */
export interface Evidence {
  columns: Signs[];
  text: Signs;
  /** In place of `text`, by a file's place in its job: each has an encoding of its own. */
  files?: Record<number, Signs>;
}

export interface Convention {
  dateOrder?: DateOrder;
  decimalSeparator?: DecimalSeparator;
}

export interface ColumnConventions extends Convention {
  saw(sign: Sign, value: string): void;
}

export const noEvidence = (columns: number): Evidence => ({
  columns: Array.from({ length: columns }, () => ({})),
  text: {},
});

export function recordSign(signs: Signs, sign: Sign, line: number, value: string): void {
  if (!isFull(signs, sign)) (signs[sign] ??= { count: 0, line, value: value.slice(0, 60) }).count++;
}

/** Adds later evidence to earlier. */
export function addEvidence(total: Evidence, more: Evidence): Evidence {
  const add = (to: Signs, from: Signs) => {
    for (const [sign, sighting] of Object.entries(from) as [Sign, Sighting][]) {
      if (!isFull(to, sign)) (to[sign] ??= { ...sighting, count: 0 }).count += sighting.count;
    }
  };
  more.columns.forEach((signs, column) => add((total.columns[column] ??= {}), signs));
  add(total.text, more.text);
  for (const [file, signs] of Object.entries(more.files ?? {})) add(((total.files ??= {})[Number(file)] ??= {}), signs);
  return total;
}
