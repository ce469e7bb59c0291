import type { ColumnChunk, CompressionCodec, PageHeader } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { compute } from '../../../base/compute';
import { asDamage, SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import { type Content, ContentReader } from '../../../storage/content';
import { inParallel } from '../../../storage/documents';
import { countRows, type StoredPage } from './decode-page';
import { type ParquetFile, rowBytesOf } from './footer';
import type { Leaf, ParquetField } from './schema';

/** What all of a batch's columns may read ahead. */
const READ_AHEAD_BYTES = 8 * MB;
const MOST_PAGE_VALUES = 2 ** 25;

/** The pages of one stored column that hold a batch of rows, after `skipRows` others. */
export interface LeafPages {
  codec: CompressionCodec;
  dictionary?: StoredPage;
  pages: StoredPage[];
  skipRows: number;
}

/** Some rows as they are stored. Plain data, so that another thread can decode it. */
export interface RowBatch {
  fields: ParquetField[];
  /** In the order of the fields' leaves. */
  leaves: LeafPages[];
  firstRow: number;
  rows: number;
}

/**
 * Gives a range of rows in batches. Only the pages of those rows and of these
 * fields are held, so a row group of any size takes the same memory. The caller may say how many
 * rows of a batch it has used.
 */
export async function* batchesOf(
  file: ParquetFile,
  fields: ParquetField[],
  range: { offset: number; length: number },
  most: { bytes: number; rows: number },
): AsyncGenerator<RowBatch, void, number | undefined> {
  const leaves = fields.flatMap(({ type }) => type.leaves);
  try {
    for (const group of file.rowGroups) {
      const end = Math.min(group.rows, range.offset + range.length - group.firstRow);
      let row = Math.max(0, range.offset - group.firstRow);
      if (row >= end) continue;
      const step = Math.min(MB, READ_AHEAD_BYTES / leaves.length);
      const columns = leaves.map((leaf) => new ColumnPages(file.content, leaf, group.columns[leaf.index]!, step));
      const batchRows = Math.min(most.rows, Math.ceil(most.bytes / rowBytesOf(group, leaves)));
      while (row < end) {
        const rows = Math.min(batchRows, end - row);
        const pages = await inParallel(columns, (column) => column.holding(row, row + rows));
        row += (yield { fields, leaves: pages, firstRow: group.firstRow + row, rows }) ?? rows;
      }
    }
  } catch (error) {
    throw asDamage('Parquet file', error);
  }
}

/** Reads one column of a row group forwards. */
class ColumnPages {
  private readonly reader: ContentReader;
  private readonly codec: CompressionCodec;
  private dictionary: StoredPage | undefined;
  private held: { page: StoredPage; firstRow: number; endRow: number }[] = [];
  private nextRow = 0;
  /** The column ends with its values: some writers understate its bytes. */
  private valuesLeft: number;

  constructor(
    content: Content,
    private readonly leaf: Leaf,
    { meta_data: stored, crypto_metadata: encrypted, file_path: elsewhere }: ColumnChunk,
    step: number,
  ) {
    if (encrypted) throw new SluiceError('The Parquet file has encrypted columns. Write it without encryption.');
    if (elsewhere || !stored) throw new SluiceError('The Parquet file only describes others. Load those instead.');
    const starts = [stored.dictionary_page_offset, stored.data_page_offset].map(Number).filter((start) => start > 0);
    this.reader = new ContentReader(
      content,
      Math.min(...starts),
      Math.ceil(Math.min(step, Number(stored.total_compressed_size))),
    );
    this.codec = stored.codec;
    this.valuesLeft = Number(stored.num_values);
  }

  async holding(first: number, end: number): Promise<LeafPages> {
    this.held = this.held.filter(({ endRow }) => endRow > first);
    // A row that has lists may go on in the next page.
    const mustReach = this.leaf.maxRepetition > 0 ? end + 1 : end;
    while (this.nextRow < mustReach && this.valuesLeft > 0) await this.readPage(first);
    if (this.nextRow < end) throw new RangeError('a column has too few rows');
    const { codec, dictionary, held } = this;
    return { codec, dictionary, pages: held.map(({ page }) => page), skipRows: first - held[0]!.firstRow };
  }

  private async readPage(first: number): Promise<void> {
    const { leaf, reader } = this;
    const header = await this.readHeader();
    const { data_page_header: older, data_page_header_v2: newer, dictionary_page_header: dictionary } = header;
    const values = (older ?? newer ?? dictionary)?.num_values ?? 0;
    const size = Math.max(header.compressed_page_size, header.uncompressed_page_size);
    if (!(values >= 0 && values <= (dictionary ? Infinity : this.valuesLeft)))
      throw new RangeError('its counts disagree');
    if (!(size <= LIMITS.parquetPageBytes && values <= MOST_PAGE_VALUES)) {
      throw new SluiceError(
        `The Parquet file is damaged, or has a page of over ${LIMITS.parquetPageBytes / MB} MB or ${MOST_PAGE_VALUES} values. Write it with smaller pages.`,
      );
    }
    if (dictionary) return void (this.dictionary = { header, body: await reader.take(header.compressed_page_size) });

    this.valuesLeft -= values;
    const firstRow = this.nextRow;
    if (values === 0 || (leaf.maxRepetition === 0 && firstRow + values <= first)) {
      this.nextRow += values;
      return reader.skip(header.compressed_page_size);
    }
    const page = { header, body: await reader.take(header.compressed_page_size) };
    this.nextRow += leaf.maxRepetition === 0 ? values : await compute(size, countRows, leaf, this.codec, page);
    if (this.nextRow > first) this.held.push({ page, firstRow, endRow: this.nextRow });
  }

  /** A header does not state its size, and its statistics can make it long. */
  private async readHeader(): Promise<PageHeader> {
    for (let size = 1024; ; size *= 16) {
      const { buffer, byteOffset, length } = await this.reader.peek(size);
      const from = { view: new DataView(buffer, byteOffset, length), offset: 0 };
      try {
        const header = parquetHeader(from);
        this.reader.skip(from.offset);
        // Its statistics are views of all that was read ahead, and would be copied to another thread with it.
        for (const part of [header.data_page_header, header.data_page_header_v2]) delete part?.statistics;
        return header;
      } catch (error) {
        if (length >= Math.min(this.reader.remaining, LIMITS.recordBytes)) throw error;
      }
    }
  }
}
