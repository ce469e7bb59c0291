import { MB } from '../../base/limits';
import { keySizesOf } from '../../cassandra/schema';
import { type Content, ContentReader, sliceOf } from '../../storage/content';
import type { Reading } from '../convert/reading';
import { slotResolver } from '../convert/slots';
import type { Layout } from '../read/open-file';
import { type SampleRecord, sampleRecords } from '../read/text/csv-sample';
import { CsvScanner } from '../read/text/csv-scanner';
import { isTotalsLabel } from '../read/text/detect-framing';
import { type CsvLayout, quotesAll } from '../read/text/layout';

const TAIL_BYTES = 16 * 1024;
/** Adding up takes a pass of its own, within one task. A larger file is no spreadsheet's. */
const MOST_BYTES = 256 * MB;

/** A number's value under each decimal separator, or NaN. */
const valuesOf = (text: string): number[] =>
  [text.replace(/[, ']/g, ''), text.replace(/[. ']/g, '').replace(',', '.')].map((plain) =>
    /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(plain) ? Number(plain) : NaN,
  );

/** The layout, made to end before the last row if that is labelled as totals and its figures are the sums above it. */
export async function withoutTotals<L extends Layout>(text: Content, reading: Reading<L>): Promise<L> {
  const layout: Layout = reading.layout;
  if (layout.format !== 'csv' || !layout.guessing || text.size > MOST_BYTES) return reading.layout;
  const last = await lastRecordOf(text, layout);
  if (!last) return reading.layout;
  const [label, ...figures] = last.cells.flatMap((cell, field) => (cell === '' ? [] : field));
  const isSetApart = last.quotedTexts.includes(last.cells[label!]!) && !quotesAll(layout);
  if (!isTotalsLabel(last.cells[label!] ?? '') || isSetApart || figures.length === 0) return reading.layout;

  // Row 3 after rows 1 and 2 is no sum, whatever its name.
  const slotOf = slotResolver(reading);
  const slots = figures.flatMap((field) => (layout.fields[field] ? (slotOf(layout.fields[field]) ?? []) : []));
  if (slots.some((slot) => slot < keySizesOf(reading.columns).keySize)) return reading.layout;

  const { rows, sums } = await sumsAbove(sliceOf(text, 0, last.start.offset), layout, figures);
  const agreeUnder = (separator: number) =>
    figures.every((field, at) => {
      const total = valuesOf(last.cells[field]!)[separator]!;
      return Math.abs(total - sums[at]![separator]!) <= 1e-9 * Math.abs(total);
    });
  const isTotals = rows > 1 && sums.flat().some(Boolean) && (agreeUnder(0) || agreeUnder(1));
  return isTotals ? { ...reading.layout, end: last.start.offset } : reading.layout;
}

async function lastRecordOf(text: Content, layout: CsvLayout): Promise<SampleRecord | undefined> {
  const start = Math.max(layout.offset, text.size - TAIL_BYTES);
  const bytes = await text.read(start, Math.max(0, text.size - start));
  // Only the last line is wanted, and the tail may start within a quote.
  const lines = bytes.toString('latin1').split(/(?<=[\r\n])/);
  const place = lines.findLastIndex((line) => /[^\s,;|"\cZ]/.test(line));
  const filled = place < 0 ? -1 : lines.slice(0, place).join('').length;
  const [last] = filled < 0 ? [] : sampleRecords({ bytes, whole: true }, layout, { offset: filled, line: 0 }, 1);
  return last && !last.problem ? { ...last, start: { offset: start + filled, line: 0 } } : undefined;
}

async function sumsAbove(text: Content, layout: CsvLayout, fields: number[]) {
  const [reader, scanner] = [new ContentReader(text, layout.offset), new CsvScanner(layout)];
  const sums = fields.map(() => [0, 0]);
  let rows = 0;
  for (let wanted = 1; reader.remaining > 0;) {
    const bytes = await reader.peek(wanted);
    let at = 0;
    for (; at < bytes.length && scanner.scan(bytes, at, bytes.length === reader.remaining); at = scanner.next) {
      if (scanner.blank) continue;
      rows++;
      fields.forEach((field, figure) => {
        const cell = field < scanner.count ? bytes.toString('latin1', scanner.starts[field], scanner.ends[field]) : '';
        valuesOf(cell).forEach((value, separator) => (sums[figure]![separator]! += value || 0));
      });
    }
    reader.skip(at);
    wanted = 2 * (bytes.length - at) + 1;
  }
  return { rows, sums };
}
