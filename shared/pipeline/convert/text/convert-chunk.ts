import { shortened } from '../../../base/errors';
import { MB } from '../../../base/limits';
import { BadValue, type Spelling } from '../../../codecs/codec';
import { noEvidence, recordSign, type Sign } from '../../../codecs/conventions';
import type { Risks } from '../../../rows/cosmos-risks';
import type { Reject } from '../../../rows/problem';
import type { CsvScanner } from '../../read/text/csv-scanner';
import { scannerFor } from '../../read/text/splitter';
import type { Findings } from '../../stage/chunk-index';
import { BadLine, type RecordReader } from '../record';
import { OversizeRow, RowBuilder } from '../row-builder';
import { RowEncoder } from '../row-encoder';
import { ChunkText } from './chunk-text';
import { CsvRecord } from './csv-record';
import { JsonRecord } from './json-record';
import type { Reading } from './reading';

const SHOWN_VALUE_LENGTH = 200;
const TOTALS = /^[\s,;|"]*(?:(?:grand |sub)?totals?|sum|summe|gesamt):?"?[,;|\t]/i;

export interface ConvertedChunk extends Findings {
  /** Staged rows in file order, for each lane. */
  lanes: Buffer[];
  rejects: Reject[];
  read: number;
  skipped: number;
  conditional: number;
  risks: Risks;
  /** Where the conversion stopped, if the rows reached `mostBytes` before the text's end. */
  stoppedAt?: { offset: number; line: number };
}

/** A value can take a thousand times the room of its text, as `1e9999` does in a varint. */
const MOST_STAGED_BYTES = 32 * MB;

/**
 * Converts the whole records in `bytes`, until the rows fill `mostBytes`. With no lanes, they are only checked.
 * `final` says that the last record is not cut short.
 */
export function convertChunk(
  bytes: Buffer,
  firstLine: number,
  reading: Reading,
  laneCount: number,
  final = true,
  mostBytes = MOST_STAGED_BYTES,
): ConvertedChunk {
  const { layout, options, columns, decisions } = reading;
  const [evidence, rejectEvidence] = [noEvidence(columns.length), noEvidence(columns.length)];
  let witness = evidence;
  let line = firstLine;
  let [lastRow, lastRowLine] = [bytes.length, 0];

  const spellings = columns.map((_, slot): Spelling => ({
    ...options,
    dialect: layout.format === 'csv' ? layout.dialect : options.dialect,
    conventions: {
      ...decisions.conventions[slot],
      saw: (sign, value) => recordSign(witness.columns[slot]!, sign, line, value),
    },
  }));
  const sawInText = (sign: Sign, value: string) => recordSign(witness.text, sign, line, value);
  const scanner = scannerFor(layout);
  const text = new ChunkText(bytes, reading);
  const record: RecordReader =
    layout.format === 'csv'
      ? new CsvRecord(reading, layout, scanner as CsvScanner, text, spellings)
      : new JsonRecord(reading, scanner, text, spellings);
  const encoder = new RowEncoder(columns, laneCount, reading, 2 * bytes.length);
  const builder = new RowBuilder(reading, record, encoder);

  function attempt(start: number): boolean | BadValue {
    try {
      text.enter(start, scanner.end, sawInText);
      if (scanner.problem) return new BadLine(scanner.problem);
      record.load(start);
      return builder.build(line - firstLine, start, scanner.next - start);
    } catch (error) {
      if (error instanceof BadValue) return error;
      throw error;
    }
  }

  const result: Pick<ConvertedChunk, 'rejects' | 'read' | 'skipped' | 'stoppedAt'> = {
    rejects: [],
    read: 0,
    skipped: 0,
  };
  for (let start = 0; start < bytes.length; start = scanner.next, line += scanner.breaks) {
    if (!scanner.scan(bytes, start, final)) break;
    if (scanner.blank && !record.isRowOfEmptyKey?.()) continue;
    if (encoder.stagedBytes >= mostBytes) {
      result.stoppedAt = { offset: start, line };
      break;
    }
    result.read++;
    const outcome = attempt(start);
    if (outcome === true) {
      lastRow = start;
      lastRowLine = line;
    } else if (outcome === false) {
      result.skipped++;
    } else {
      witness = rejectEvidence;
      if (!(outcome instanceof OversizeRow)) attempt(start);
      witness = evidence;
      const column = outcome instanceof BadLine ? outcome.column : null;
      const value =
        (outcome instanceof BadLine ? outcome.value : null) ?? (column ? null : text.text(start, scanner.end));
      result.rejects.push({
        line: line + scanner.problemAfterBreaks,
        record: layout.format === 'json' ? result.read : undefined,
        column,
        value: value && shortened(value, SHOWN_VALUE_LENGTH),
        reason: outcome.message,
        text: text.raw(start, scanner.next),
      });
    }
  }
  const closing = text.raw(lastRow, lastRow + 60).trimEnd();
  if (TOTALS.test(closing)) recordSign(evidence.text, 'totals', lastRowLine, closing);
  return { ...result, ...encoder.counts, risks: encoder.risks, lanes: encoder.sections(), evidence, rejectEvidence };
}
