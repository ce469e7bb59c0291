import { compute } from '../../base/compute';
import { sum } from '../../base/sum';
import { ROW } from '../../rows/staged-row';
import { MOST_RECORDS } from '../convert/chunk-converter';
import { convertBatch, recordsIn } from '../convert/parquet/convert-batch';
import { slotResolver } from '../convert/slots';
import type { ParquetLayout } from '../read/open-file';
import { openParquet, type ParquetFile, rowBytesOf } from '../read/parquet/footer';
import { batchesOf, type RowBatch } from '../read/parquet/pages';
import type { ParquetField } from '../read/parquet/schema';
import type { FileFormat, FileRange, ReadyFile } from './file-format';
import { IN_MEMORY_BYTES } from './text-format';

/** In chunks of text: how much a batch of rows takes once staged, and how much a unit does. */
const [BATCH_CHUNKS, UNIT_CHUNKS] = [2, 16];
const SAMPLE_ROWS = 2000;

/** Opens a file, and gives those of its fields that fill anything. No other is read. */
async function open({ content, reading }: ReadyFile): Promise<[ParquetFile, ParquetField[]]> {
  const [file, slotOf] = [await openParquet(content), slotResolver(reading)];
  return [file, file.fields.filter(({ name }) => slotOf(name) !== undefined)];
}

const sizeOf = ({ leaves }: RowBatch) =>
  sum(
    leaves
      .flatMap(({ pages, dictionary }) => [...pages, ...(dictionary ? [dictionary] : [])])
      .map(({ header }) => header.uncompressed_page_size),
  );
/** A few bytes can stand for very many rows. */
const workOf = (batch: RowBatch) => sizeOf(batch) + batch.rows * ROW.cells;

/** Ranges are of rows, and need not follow the row groups: those may be tiny, or hold millions. */
export const parquetFormat: FileFormat<ParquetLayout, { offset: number }> = {
  async cut(ready, from, most, { chunkBytes }) {
    const [file, fields] = await open(ready);
    const leaves = fields.flatMap(({ type }) => type.leaves);
    const ranges: (FileRange & { share: number })[] = [];
    let offset = from?.offset ?? 0;
    const progress = offset / (file.rows || 1);
    for (const group of file.rowGroups) {
      const rowShare = rowBytesOf(group, leaves) / (UNIT_CHUNKS * chunkBytes);
      for (const end = group.firstRow + group.rows; offset < end;) {
        const length = Math.min(end - offset, Math.ceil(1 / rowShare));
        const [last, share] = [ranges.at(-1), length * rowShare];
        if (last && last.share + share <= 1)
          Object.assign(last, { length: last.length + length, share: last.share + share });
        else if (ranges.length < most) ranges.push({ offset, length, line: offset + 1, share });
        else return { ranges, next: { offset }, progress };
        offset += length;
      }
    }
    return { ranges, progress };
  },

  async *convert(ready, range, lanes, { chunkBytes }) {
    const batches = batchesOf(...(await open(ready)), range, { bytes: BATCH_CHUNKS * chunkBytes, rows: MOST_RECORDS });
    for (let next = await batches.next(); !next.done;) {
      const batch = next.value;
      const converted = await compute(workOf(batch), convertBatch, batch, ready.reading, range.file ?? 0, lanes);
      yield [{ ...range, offset: batch.firstRow, length: converted.read, line: batch.firstRow + 1 }, converted];
      next = await batches.next(converted.read);
    }
  },

  async convertStart(ready, size) {
    const [file, fields] = await open(ready);
    const first = await batchesOf(
      file,
      fields,
      { offset: 0, length: file.rows },
      { bytes: size, rows: SAMPLE_ROWS },
    ).next();
    const batch = first.done ? { fields: [], leaves: [], firstRow: 0, rows: 0 } : first.value;
    const converted = await compute(workOf(batch), convertBatch, batch, ready.reading, 0, 1, IN_MEMORY_BYTES);
    return { ...converted, line: 1, whole: converted.read === file.rows };
  },

  async recordsAt(ready, range, places) {
    const rows = places.map(({ offset }) => range.offset + offset);
    const records = new Map<number, string>();
    for await (const batch of batchesOf(...(await open(ready)), range, { bytes: IN_MEMORY_BYTES, rows: MOST_RECORDS }))
      for (const [row, record] of await compute(workOf(batch), recordsIn, batch, ready.reading, rows))
        records.set(row, record);
    return rows.map((row) => records.get(row)!);
  },
};
