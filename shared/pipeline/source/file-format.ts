import type { Tuning } from '../../base/limits';
import type { Content } from '../../storage/content';
import type { ConvertedChunk, Start } from '../convert/chunk-converter';
import type { Reading } from '../convert/reading';
import type { Layout } from '../read/open-file';
import { textFormat } from './text-format';

/** Whole records of one file. Its offset and length count bytes of text, or rows of Parquet. */
export interface FileRange extends Start {
  length: number;
  /** It is one line that is too long to read. */
  oversize?: true;
}

/** A file, and how it is to be read. */
export interface ReadyFile<L extends Layout = Layout> {
  content: Content;
  reading: Reading<L>;
}

/** What a file's source needs of its format. */
export interface FileFormat<L extends Layout = Layout, Position = object> {
  /**
   * Cuts up to `most` ranges from the start, or a few times that from a position. `share` is how much of a unit each makes, and
   * `progress` how much of the file lies before them.
   */
  cut(
    file: ReadyFile<L>,
    from: Position | undefined,
    most: number,
    tuning: Tuning,
  ): Promise<{ ranges: (FileRange & { share: number })[]; next?: Position; progress: number }>;
  /** Converts a range, in as many parts as bound its memory. */
  convert(
    file: ReadyFile<L>,
    range: FileRange,
    lanes: number,
    tuning: Tuning,
  ): AsyncIterable<[FileRange, ConvertedChunk]>;
  /** Converts about the first `size` bytes into one lane. `whole` says that the content is all of the file. */
  convertStart(
    file: ReadyFile<L>,
    size: number,
    whole: boolean,
  ): Promise<ConvertedChunk & { line: number; whole: boolean }>;
  /** The records at some places in a range, as rejects keep them. */
  recordsAt(file: ReadyFile<L>, range: FileRange, places: { offset: number; length: number }[]): Promise<string[]>;
}

/** Parquet's reader is loaded only when it is needed, which saves every other job its start-up. */
export const formatOf = async ({ format }: Layout): Promise<FileFormat> =>
  format === 'parquet' ? (await import('./parquet-format')).parquetFormat : textFormat;
