import { gzipSync } from 'node:zlib';
import type { Cells } from '../cassandra/raw-cells';
import type { Column } from '../cassandra/schema';
import { toJson } from '../codecs/to-json';
import { csvLine } from '../formats/csv-line';
import type { Batch, Sink } from './sink';

export interface ExportFormat {
  format: 'csv' | 'jsonl';
  gzip: boolean;
  spreadsheetSafe: boolean;
}

/** Gzip members can be joined end to end, so each part is compressed by itself. */
const packed = (bytes: Buffer, { gzip }: ExportFormat) => (gzip ? gzipSync(bytes) : bytes);

const headerOf = (columns: Column[], { spreadsheetSafe }: ExportFormat) =>
  csvLine(
    columns.map(({ name }) => name),
    spreadsheetSafe,
  );

export const exportOpening = (columns: Column[], format: ExportFormat): Buffer =>
  packed(Buffer.from(format.format === 'csv' ? headerOf(columns, format) : ''), format);

export class TextSink implements Sink {
  private readonly pages: Buffer[] = [];
  private readonly header: string;
  private readonly members: string[];
  private read = 0;

  constructor(
    private readonly columns: Column[],
    private readonly format: ExportFormat,
  ) {
    this.header = headerOf(columns, format);
    this.members = columns.map(({ name }) => `${JSON.stringify(name)}:`);
  }

  add(rows: Cells[]): void {
    this.read += rows.length;
    this.pages.push(Buffer.from(rows.map((cells) => this.line(cells)).join('')));
  }

  finish(): Batch {
    return { sections: [packed(Buffer.concat(this.pages), this.format)], problems: [], counts: { read: this.read } };
  }

  private line(cells: Cells): string {
    const values = this.columns.map(({ type }, at) => toJson(type, cells[at]!));
    if (this.format.format === 'jsonl')
      return `{${values.map((value, at) => this.members[at] + JSON.stringify(value)).join(',')}}\n`;
    const line = csvLine(values, this.format.spreadsheetSafe);
    // A row that reads exactly like the header would be rejected as a repeat of it.
    return line === this.header ? line.replace(/^[^",\r]+/, '"$&"') : line;
  }
}
