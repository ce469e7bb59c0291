import type { Options } from '../../../base/options';
import type { Compression } from '../archive/decompress';

export type Dialect = NonNullable<Options['dialect']>;

/** How a file's bytes become text. */
export interface Packing {
  compression?: Compression;
  /** Undefined while nothing marks it: the whole file then decides between UTF-8 and Windows-1252. */
  encoding?: string;
  byteOrderMark: boolean;
}

export interface CsvSyntax {
  delimiter: string;
  dialect: Dialect;
  comment?: string;
  /** A character, or `none`. Absent where it is the double quote. */
  quote?: string;
  /** Only LF ends a line: MySQL writes a CR in text as it is. */
  keepsCr?: boolean;
  /** No dialect was named, so the marks that exporters leave are looked for. */
  guessing?: boolean;
}

interface DataStart {
  /** Where the first data record may start, in the unpacked text. */
  offset: number;
  line: number;
  /** Where the data ends, if a row of totals follows it. */
  end?: number;
}

export interface CsvLayout extends CsvSyntax, DataStart {
  format: 'csv';
  /** A field with no name must be empty on every line. */
  fields: string[];
  trim: boolean;
  /** The header record's bytes, one to a character. */
  header?: string;
  headerLine?: number;
  /** Excel's `sep=` line, likewise. */
  separatorLine?: string;
  titleLines: number[];
  /** The first field numbers the rows, as pandas and R have it do. */
  indexed?: boolean;
  /** A line of dashes follows the header, as from sqlcmd. */
  ruled?: boolean;
  /** The text is this sheet of a workbook, with a line for each row: text in quotes, and other values bare. */
  sheet?: string;
}

export interface JsonLayout extends DataStart {
  format: 'json' | 'jsonl';
  /** The records stand in one array, which must be closed. */
  array: boolean;
  /** The names that lead to that array, if it lies within a document. */
  envelope?: string[];
  /** Where no option named that array: the names in its first record, which no other array may share. */
  recordNames?: string[];
}

/** PostgreSQL and MySQL escape with backslashes instead of quoting, and write null as `\N`. */
export const isDump = (dialect?: Dialect): boolean => dialect === 'postgres' || dialect === 'mysql';

/** Whether the file's writer quotes text that needs no quotes, so that a quote tells nothing. */
export const quotesAll = ({ header, quote = '"' }: CsvLayout): boolean =>
  header?.replace(/^,/, '').startsWith(quote) ?? false;

export type TextLayout = CsvLayout | JsonLayout;
