import { asDamage } from '../../../base/errors';
import { LIMITS } from '../../../base/limits';
import { ROW } from '../../../rows/staged-row';
import type { RowBatch } from '../../read/parquet/pages';
import { ChunkConverter, MOST_STAGED_BYTES } from '../chunk-converter';
import type { Reading } from '../reading';
import { ParquetRecord } from './parquet-record';

/** Bytes, one to a character, as a reject keeps its record. */
const asRaw = (json: string) => Buffer.from(`${json}\n`).toString('latin1');

/** Converts a batch of rows, as far as `mostBytes` allows. With no lanes, they are only checked. */
export function convertBatch(
  batch: RowBatch,
  reading: Reading,
  file: number,
  laneCount: number,
  mostBytes = MOST_STAGED_BYTES,
) {
  const firstLine = batch.firstRow + 1;
  const expectedBytes = batch.rows * (ROW.cells + 12 * reading.columns.length);
  const converter = new ChunkConverter(
    reading,
    { offset: batch.firstRow, line: firstLine, file },
    laneCount,
    expectedBytes,
  );
  try {
    const record = new ParquetRecord(reading, batch, converter.spellings);
    converter.use(record);
    for (let row = 0; row < batch.rows; row++) {
      const line = firstLine + row;
      if (converter.isFull(mostBytes)) return converter.finish({ offset: row, line });
      record.next();
      const outcome = converter.convert(line, row, 1);
      if (typeof outcome === 'boolean') continue;
      const json = record.json();
      converter.reject(outcome, () => json, { line, text: json.length > LIMITS.recordBytes ? undefined : asRaw(json) });
    }
    return converter.finish();
  } catch (error) {
    throw asDamage('Parquet file', error);
  }
}

/** Some of a batch's rows as rejects keep them, by their places in the file. */
export function recordsIn(batch: RowBatch, reading: Reading, wanted: number[]): [row: number, record: string][] {
  const record = new ParquetRecord(reading, batch, new ChunkConverter(reading, { offset: 0, line: 1 }, 0, 0).spellings);
  const [rows, records] = [new Set(wanted), [] as [number, string][]];
  for (let row = batch.firstRow; row < batch.firstRow + batch.rows; row++) {
    record.next();
    if (rows.has(row)) records.push([row, asRaw(record.json())]);
  }
  return records;
}
