import { CsvScanner, QUOTED } from './csv-scanner';
import type { CsvSyntax } from './layout';
import { decodeEitherWay } from './windows-1252';

/** The start of a file's text. */
export interface Sample {
  bytes: Buffer;
  whole: boolean;
}

export interface SampleRecord {
  line: number;
  /** Without and with the line break. */
  raw: string;
  rawLine: string;
  start: { offset: number; line: number };
  next: { offset: number; line: number };
  cells: string[];
  /** The text between the quotes of each quoted field, escapes and all. */
  quotedTexts: string[];
  padded: boolean[];
  problem?: string;
}

/** The first records that are not blank, as they read in one syntax. */
export function sampleRecords(sample: Sample, syntax: CsvSyntax, from: { offset: number; line: number }, most: number) {
  const { bytes, whole } = sample;
  const scanner = new CsvScanner(syntax);
  const records: SampleRecord[] = [];
  let { offset, line } = from;
  while (records.length < most && offset < bytes.length && scanner.scan(bytes, offset, whole)) {
    const next = { offset: scanner.next, line: line + scanner.breaks };
    if (!scanner.blank) {
      const texts = scanner.starts
        .slice(0, scanner.count)
        .map((start, at) => decodeEitherWay(bytes.subarray(start, scanner.ends[at])));
      const isQuoted = (at: number) => (scanner.flags[at]! & QUOTED) !== 0;
      records.push({
        line,
        raw: bytes.toString('latin1', offset, scanner.end),
        rawLine: bytes.toString('latin1', offset, scanner.next),
        start: { offset, line },
        next,
        cells: texts.map((text, at) => scanner.unescaped(at, text).trim()),
        quotedTexts: texts.filter((_, at) => isQuoted(at)),
        padded: texts.map((text, at) => !isQuoted(at) && text !== text.trim()),
        problem: scanner.problem,
      });
    }
    ({ offset, line } = next);
  }
  return records;
}

/** The number of cells up to the last that holds anything. */
export const filledWidth = (cells: string[]): number => cells.findLastIndex((cell) => cell !== '') + 1;
