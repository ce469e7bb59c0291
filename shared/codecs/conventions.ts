/**
 * Some spellings can be read two ways, and only the rest of the column says which is meant.
 * Codecs read by an assumed convention and record what each value proves; the whole file's evidence then
 * confirms or corrects the assumption.
 */
export type DateOrder = 'dmy' | 'mdy' | 'ymd';
export type DecimalSeparator = '.' | ',';

/** What a value shows: a convention, or that it needs one (`1.234`, `1,234`, `03/04/2024`). */
export type Sign =
  'dmy' | 'mdy' | 'dmy-or-mdy' | '.' | ',' | '.ddd' | ',ddd' | 'utf-8' | 'not-utf-8' | 'not-western' | 'totals';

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
  (signs[sign] ??= { count: 0, line, value: value.slice(0, 60) }).count++;
}

/** Adds later evidence to earlier. */
export function addEvidence(total: Evidence, more: Evidence): Evidence {
  const add = (to: Signs, from: Signs) => {
    for (const [sign, sighting] of Object.entries(from) as [Sign, Sighting][]) {
      (to[sign] ??= { ...sighting, count: 0 }).count += sighting.count;
    }
  };
  more.columns.forEach((signs, column) => add((total.columns[column] ??= {}), signs));
  add(total.text, more.text);
  for (const [file, signs] of Object.entries(more.files ?? {})) add(((total.files ??= {})[Number(file)] ??= {}), signs);
  return total;
}
