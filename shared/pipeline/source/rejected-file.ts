import type { Reject } from '../../rows/problem';
import { sectionHeading } from '../read/archive/sections';
import type { FileSyntax } from '../read/open-file';
import { CsvScanner, QUOTED } from '../read/text/csv-scanner';
import { INDEX_NAME } from '../read/text/detect-framing';
import type { CsvLayout } from '../read/text/layout';
import { withQuote } from '../read/text/reading-note';
import { isWide, repack } from '../read/text/unpack';
import { SHEET_SYNTAX } from '../read/workbook/cell-values';
import type { PlannedFiles } from './file-plan';

const BYTE_ORDER_MARK = '\xef\xbb\xbf';

/** Frames rejected records so that they load as their files did. */
export interface RejectedFile {
  opening: Buffer;
  /** `first` says that no records come before these. */
  records(rejects: Reject[], first: boolean): Promise<Buffer>;
  blankLine: Buffer;
  closing: Buffer;
}

export function rejectedFileOf(files: PlannedFiles, note: string): RejectedFile {
  const { reading, differ, count, windows1252Files } = files.plan;
  const { skipLines } = reading.options;
  if (!differ && (windows1252Files.length === 0 || windows1252Files.length === count))
    return framing(reading, note, skipLines);

  const nothing = Buffer.alloc(0);
  async function records(rejects: Reject[]): Promise<Buffer> {
    const sections = [];
    for (const index of new Set(rejects.map(({ fileIndex = 0 }) => fileIndex))) {
      const { path, name, packing, layout } = await files.at(index);
      // Headings are found among the bytes, so no section may be in an encoding that spells them otherwise.
      const section = framing(
        { layout, packing: isWide(packing.encoding) ? { byteOrderMark: true } : packing },
        note,
        skipLines,
      );
      const own = await section.records(
        rejects.filter(({ fileIndex = 0 }) => fileIndex === index),
        true,
      );
      sections.push(Buffer.from(sectionHeading(path ?? name ?? '')), section.opening, own, section.closing);
    }
    return Buffer.concat(sections);
  }
  return { opening: nothing, records, blankLine: Buffer.from('\n'), closing: nothing };
}

/** Text is handled one byte to a character. The rows of Parquet are JSON Lines already, and a sheet's become CSV. */
function framing({ layout, packing }: FileSyntax, conventions: string, skipLines = 0): RejectedFile {
  const pack = (text: string) => repack(Buffer.from(text, 'latin1'), packing);
  const csv = layout.format === 'csv' ? layout : undefined;
  const sheet = csv?.sheet === undefined ? undefined : csv;
  const lineBreak = /\r\n?$|\n$/.exec(csv?.header ?? '')?.[0] ?? '\n';
  const asLine = (text = '') => (text === '' || /[\r\n]$/.test(text) ? text : text + lineBreak);
  const asRecord = (text = '') => asLine(sheet && text ? sheetLineAsCsv(text, sheet.fields.length) : text);
  // Without the mark, Excel would take UTF-8 for the local code page.
  const mark = packing.byteOrderMark || sheet ? BYTE_ORDER_MARK : '';
  const note = csv ? withQuote(conventions, csv.guessing ? csv.quote : undefined) : '';
  const array = layout.format === 'json';

  return {
    // The same options must read it, so it has lines for skipLines to pass over.
    opening: pack(
      mark +
        asLine(note) +
        lineBreak.repeat(skipLines) +
        (array ? '[' : asLine(csv?.separatorLine) + asRecord(csv && headerOf(csv))),
    ),
    records(rejects, first) {
      const texts = rejects.flatMap(({ text }) => text ?? []);
      return Promise.resolve(
        pack(texts.map((text, at) => (array ? `${first && at === 0 ? '' : ','}\n${text}` : asRecord(text))).join('')),
      );
    },
    blankLine: pack(lineBreak),
    closing: pack(array ? '\n]\n' : ''),
  };
}

/** The numbers of a few rejected rows would not show that they are an index, so its field is given the name that does. */
function headerOf({ header, indexed, delimiter }: CsvLayout): string | undefined {
  if (!indexed || !header) return header;
  const [first = '', ...others] = header.split(delimiter);
  const hasField = ['', INDEX_NAME].includes(first.replace(/["']/g, ''));
  return [INDEX_NAME, ...(hasField ? others : [first, ...others])].join(delimiter);
}

function sheetLineAsCsv(line: string, fields: number): string {
  const scanner = new CsvScanner(SHEET_SYNTAX);
  scanner.scan(Buffer.from(line, 'latin1'), 0, true);
  return Array.from({ length: Math.max(fields, scanner.count) }, (_, field) => {
    if (field >= scanner.count) return '';
    const text = scanner.unescaped(field, line.slice(scanner.starts[field], scanner.ends[field]));
    return scanner.flags[field]! & QUOTED ? `"${text.replaceAll('"', '""')}"` : text;
  }).join(',');
}
