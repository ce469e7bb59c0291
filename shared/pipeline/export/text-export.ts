import { gzipSync } from 'node:zlib';
import type { Cells } from '../../cassandra/driver/raw-cells';
import type { Column } from '../../cassandra/schema';
import { ByteSink } from '../../codecs/byte-sink';
import { isTextual } from '../../codecs/scalars';
import { toJson } from '../../codecs/to-json';
import type { PageConsumer } from '../convert/table/convert-rows';
import { isTotalsLabel } from '../read/text/detect-framing';
import { Byte } from '../read/text/scanner';
import type { ChunkContent } from '../stage/chunks';
import { appendPlainField, csvField, csvLine } from './csv-line';
import type { ExportFormat } from './export-format';

/** Gzip members can be joined end to end, so each part is compressed by itself. */
const packed = (bytes: Buffer, { gzip }: ExportFormat) => (gzip ? gzipSync(bytes) : bytes);

const headerOf = (columns: Column[], { format, spreadsheetSafe }: ExportFormat) =>
  csvLine(
    columns.map(({ name }) => name),
    spreadsheetSafe,
    format === 'tsv' ? '\t' : ',',
  );

export const exportOpening = (columns: Column[], format: ExportFormat): Buffer =>
  packed(Buffer.from(format.format === 'jsonl' ? '' : headerOf(columns, format)), format);

export class TextExporter implements PageConsumer {
  private readonly out = new ByteSink(1024 * 1024);
  private readonly names: Set<string>;
  private readonly members: string[];
  private readonly plain: boolean[];
  private read = 0;

  constructor(
    private readonly columns: Column[],
    private readonly format: ExportFormat,
  ) {
    this.names = new Set(columns.map(({ name }) => name.toLowerCase()));
    this.members = columns.map(({ name }) => `${JSON.stringify(name)}:`);
    this.plain = columns.map(({ typeName }) => isTextual(typeName) && !format.spreadsheetSafe);
  }

  add(rows: Iterable<Cells>): void {
    for (const cells of rows) {
      this.read++;
      if (this.format.format === 'jsonl') this.addJson(cells);
      else this.addCsv(cells);
    }
  }

  finish(): ChunkContent {
    return { sections: [packed(this.out.view(), this.format)], problems: [], counts: { read: this.read } };
  }

  private addJson(cells: Cells): void {
    const members = this.columns.map(({ type }, at) => this.members[at] + JSON.stringify(toJson(type, cells[at]!)));
    this.out.text(`{${members.join(',')}}\n`);
  }

  private addCsv(cells: Cells): void {
    const { out, columns } = this;
    const delimiter = this.format.format === 'tsv' ? Byte.Tab : Byte.Comma;
    const first = cells.findIndex((cell) => cell?.length);
    // Between tabs, one quoted field with line breaks could be two stray quotes.
    const quotesAll = delimiter === Byte.Tab && cells.some((cell) => cell?.includes(Byte.Tab));
    for (let at = 0; at < columns.length; at++) {
      const cell = cells[at];
      if (at > 0) out.byte(delimiter);
      if (!cell) continue;
      const setApart = quotesAll || (at === first && this.startsLikeNoRow(cell, at));
      if (!setApart && this.plain[at] && appendPlainField(cell, out, delimiter)) continue;
      const field = csvField(toJson(columns[at]!.type, cell), this.format.spreadsheetSafe, delimiter === Byte.Tab);
      out.text(setApart && !field.startsWith('"') ? `"${field}"` : field);
    }
    out.text('\r\n');
  }

  /** A load passes over headers and totals, unless they are quoted. */
  private startsLikeNoRow(cell: Buffer, at: number): boolean {
    if (cell.length > 64 || !isTextual(this.columns[at]!.typeName)) return false;
    const text = cell.toString().toLowerCase();
    return this.names.has(text) || isTotalsLabel(text);
  }
}
