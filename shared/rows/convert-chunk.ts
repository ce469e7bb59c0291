import { ByteSink } from '../codecs/byte-sink';
import { BadValue, type Spelling } from '../codecs/codec';
import { type Evidence, noEvidence, recordSign, type Sign } from '../codecs/conventions';
import { shortened } from '../errors';
import type { CsvScanner } from '../formats/csv-scanner';
import { scannerFor } from '../formats/splitter';
import { ChunkText } from './chunk-text';
import { CsvRecord } from './csv-record';
import { JsonRecord } from './json-record';
import type { Reading } from './reading';
import { BadLine, type Reject } from './record';
import { estimatedCharge } from './request-units';
import { RowBuilder } from './row-builder';
import { ROW } from './staged-row';

const SHOWN_VALUE_LENGTH = 200;
const TOTALS = /^[\s,;|"]*(?:(?:grand |sub)?totals?|sum|summe|gesamt):?"?[,;|\t]/i;

export interface ConvertedChunk {
  /** Staged rows in file order, for each lane. */
  lanes: Buffer[];
  rejects: Reject[];
  read: number;
  skipped: number;
  estimatedUnits: number;
  evidence: Evidence;
  /** What the rejected lines alone show. */
  rejectEvidence: Evidence;
}

/** Converts the whole records in `bytes`. `final` says that the last is not cut short. With no lanes, rows are only checked. */
export function convertChunk(
  bytes: Buffer,
  firstLine: number,
  reading: Reading,
  laneCount: number,
  final = true,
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
  const record =
    layout.format === 'csv'
      ? new CsvRecord(reading, layout, scanner as CsvScanner, text, spellings)
      : new JsonRecord(reading, scanner, text, spellings);
  const builder = new RowBuilder(reading, record);

  function attempt(start: number): boolean | BadValue {
    try {
      text.enter(start, scanner.end, sawInText);
      if (scanner.problem) return new BadLine(scanner.problem);
      record.load(start);
      return builder.build();
    } catch (error) {
      if (error instanceof BadValue) return error;
      throw error;
    }
  }

  const lanes = Array.from({ length: laneCount }, () => new ByteSink(Math.ceil((bytes.length * 2) / laneCount)));
  const result = { rejects: [] as Reject[], read: 0, skipped: 0, estimatedUnits: 0, evidence, rejectEvidence };
  for (
    let start = 0;
    start < bytes.length && scanner.scan(bytes, start, final);
    start = scanner.next, line += scanner.breaks
  ) {
    if (scanner.blank) continue;
    result.read++;
    const outcome = attempt(start);
    if (outcome === true) {
      const { row } = builder;
      row.setInt(ROW.line, line - firstLine);
      row.setInt(ROW.offset, start);
      row.setInt(ROW.length, scanner.next - start);
      if (laneCount > 0) lanes[builder.partitionHash % laneCount]!.append(row);
      result.estimatedUnits += estimatedCharge(row.length);
      lastRow = start;
      lastRowLine = line;
    } else if (outcome === false) {
      result.skipped++;
    } else {
      witness = rejectEvidence;
      attempt(start);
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
  return { ...result, lanes: lanes.map((lane) => lane.view()) };
}
