import { recordSign } from '../../../codecs/conventions';
import type { CsvScanner } from '../../read/text/csv-scanner';
import { isTotalsLabel } from '../../read/text/detect-framing';
import { endsRecords } from '../../read/text/json-scanners';
import type { CsvLayout, TextLayout } from '../../read/text/layout';
import { scannerFor } from '../../read/text/splitter';
import { ChunkConverter, type ConvertedChunk, MOST_STAGED_BYTES, type Start } from '../chunk-converter';
import type { Reading } from '../reading';
import type { RecordReader } from '../record';
import { ChunkText } from './chunk-text';
import { CsvRecord } from './csv-record';
import { JsonRecord } from './json-record';
import { MysqlRecord } from './mysql-record';
import { SheetRecord } from './sheet-record';

function csvRecordFor({ sheet, dialect }: CsvLayout, { columns }: Reading): typeof CsvRecord {
  if (sheet !== undefined) return SheetRecord;
  return dialect === 'mysql' && columns.some(({ typeName }) => typeName === 'blob') ? MysqlRecord : CsvRecord;
}

/**
 * Converts the whole records in `bytes`, until the rows fill `mostBytes`. With no lanes, they are only checked.
 * `final` says that the last record is not cut short.
 */
export function convertChunk(
  bytes: Buffer,
  from: Start,
  reading: Reading<TextLayout>,
  laneCount: number,
  final = true,
  mostBytes = MOST_STAGED_BYTES,
): ConvertedChunk {
  const { layout } = reading;
  const converter = new ChunkConverter(reading, from, laneCount, 2 * bytes.length);
  const scanner = scannerFor(layout);
  const text = new ChunkText(bytes, reading, converter.sawInText);
  const record: RecordReader =
    layout.format === 'csv'
      ? new (csvRecordFor(layout, reading))(reading, layout, scanner as CsvScanner, text, converter.spellings)
      : new JsonRecord(reading, scanner, text, converter.spellings);
  converter.use(record);

  let stoppedAt: ConvertedChunk['stoppedAt'];
  let [lastRow, lastRowLine] = [bytes.length, 0];
  for (let offset = 0, { line } = from; offset < bytes.length; offset = scanner.next, line += scanner.breaks) {
    if (!scanner.scan(bytes, offset, final)) break;
    if (scanner.blank && endsRecords(scanner, layout)) break;
    if (scanner.blank && !record.isRowOfEmptyKey?.()) continue;
    const mark = record.markOf?.(offset);
    if (mark) {
      recordSign(converter.evidence.text, mark, line, text.raw(offset, scanner.end));
      continue;
    }
    if (converter.isFull(mostBytes)) {
      stoppedAt = { offset, line };
      break;
    }
    const outcome = converter.convert(line, offset, scanner.next - offset);
    if (outcome === true) {
      lastRow = offset;
      lastRowLine = line;
    } else if (outcome !== false) {
      const start = offset;
      converter.reject(outcome, () => text.text(start, scanner.end), {
        line: line + scanner.problemAfterBreaks,
        record: layout.format === 'json' ? converter.read : undefined,
        text: text.raw(offset, scanner.next),
      });
    }
  }
  const closing = text.raw(lastRow, lastRow + 60).trimEnd();
  const isTotals = layout.format === 'csv' && layout.guessing && isTotalsLabel(/[^,;|\t"]+/.exec(closing)?.[0] ?? '');
  if (isTotals) recordSign(converter.evidence.text, 'totals', lastRowLine, closing);
  return converter.finish(stoppedAt);
}
