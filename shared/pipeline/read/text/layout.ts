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
}

interface DataStart {
  /** Where the first data record may start, in the unpacked text. */
  offset: number;
  line: number;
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
  /** The text is this sheet of a workbook, with a line for each row: text in quotes, and other values bare. */
  sheet?: string;
}

export interface JsonLayout extends DataStart {
  format: 'json' | 'jsonl';
  /** The records stand in one array, which must be closed. */
  array: boolean;
}

export type TextLayout = CsvLayout | JsonLayout;
