import { SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import type { Content } from '../../../storage/content';
import { CsvScanner } from './csv-scanner';
import { checkClosing } from './json-envelope';
import { endsRecords, JsonLinesScanner, JsonValuesScanner } from './json-scanners';
import type { TextLayout } from './layout';
import { Byte, lineBreakFrom, type Scanner } from './scanner';

/** Whole records. */
export interface ByteRange {
  offset: number;
  length: number;
  line: number;
  /** In a JSON array: how many records come before it. */
  record?: number;
  /** The chunk is one line that is too long to read. */
  oversize?: true;
}

/** Where the next chunk starts. */
export interface SplitCursor {
  offset: number;
  line: number;
  record?: number;
  arrayClosed?: boolean;
}

interface Bounds {
  chunks: number;
  chunkBytes: number;
  chunkRecords: number;
}

export function scannerFor(layout: TextLayout): Scanner {
  if (layout.format === 'csv') return new CsvScanner(layout);
  return layout.format === 'json' ? new JsonValuesScanner() : new JsonLinesScanner();
}

/** Cuts the next chunks from the text. Only a scan from a known boundary can tell which line breaks are quoted. */
export async function split(text: Content, layout: TextLayout, from: SplitCursor, bounds: Bounds) {
  const scanner = scannerFor(layout);
  const reader = new Reader(text, from.offset, bounds.chunkBytes);
  const chunks: ByteRange[] = [];
  let cursor = { ...from };
  let { line, arrayClosed, record } = from;
  let records = 0;

  function cut(extra?: { oversize: true }): void {
    const length = reader.offset - cursor.offset;
    if (length > 0) chunks.push({ offset: cursor.offset, length, line: cursor.line, record: cursor.record, ...extra });
    cursor = { offset: reader.offset, line, arrayClosed, record };
    records = 0;
  }

  while (reader.offset < text.size && chunks.length < bounds.chunks) {
    if (reader.at === reader.bytes.length || !scanner.scan(reader.bytes, reader.at, reader.final)) {
      await reader.more();
      continue;
    }
    if (scanner instanceof JsonValuesScanner) {
      if (layout.format === 'json' && endsRecords(scanner, layout)) {
        cut();
        const rest = await text.read(reader.offset + 1, Math.min(text.size - reader.offset - 1, LIMITS.recordBytes));
        checkClosing(rest.toString('latin1'), layout);
        return { chunks, next: undefined };
      }
      checkJsonValue(scanner, line, arrayClosed);
      arrayClosed ||= scanner.closesArray;
      if (record !== undefined && !scanner.blank) record++;
    }
    if (scanner.oversize) {
      cut();
      reader.at = scanner.next;
      await reader.skipLine();
      line += scanner.breaks + 1;
      cut({ oversize: true });
      continue;
    }
    reader.at = scanner.next;
    line += scanner.breaks;
    const full = ++records >= bounds.chunkRecords || reader.offset - cursor.offset >= bounds.chunkBytes;
    if (full || reader.offset === text.size) cut();
  }

  const done = cursor.offset >= text.size;
  if (done && layout.format === 'json' && layout.array && !arrayClosed) {
    throw new SluiceError(
      `The JSON array is never closed, so the file seems cut short at line ${line}. Export it again.`,
    );
  }
  return { chunks, next: done ? undefined : cursor };
}

function checkJsonValue(scanner: JsonValuesScanner, line: number, arrayClosed = false): void {
  if (scanner.broken || scanner.oversize) {
    throw new SluiceError(
      `The JSON value that starts on line ${line} has an unclosed quote or bracket, or is over ` +
        `${LIMITS.recordBytes / MB} MB, so what follows cannot be read. Fix it, or use JSON Lines.`,
    );
  }
  if (arrayClosed && !scanner.blank) {
    throw new SluiceError(`More follows the end of the JSON array, on line ${line}. Put all records in one array.`);
  }
}

/** A window on the text that drops what has been passed. */
class Reader {
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  /** The step after `bytes`, which is read while they are scanned. */
  private ahead: Promise<Buffer> | undefined;

  constructor(
    private readonly text: Content,
    private start: number,
    private readonly step: number,
  ) {}

  get offset(): number {
    return this.start + this.at;
  }

  get final(): boolean {
    return this.start + this.bytes.length >= this.text.size;
  }

  async more(): Promise<void> {
    const rest = this.bytes.subarray(this.at);
    const end = this.start + this.bytes.length;
    // Doubling keeps the scan of one long record linear.
    const readFrom = (offset: number) =>
      this.text.read(offset, Math.min(Math.max(this.step, rest.length), this.text.size - offset));
    const read = await (this.ahead ?? readFrom(end));
    this.ahead = end + read.length < this.text.size ? readFrom(end + read.length) : undefined;
    // It may never be wanted.
    this.ahead?.catch(() => undefined);
    this.start = this.offset;
    this.bytes = rest.length > 0 ? Buffer.concat([rest, read]) : read;
    this.at = 0;
  }

  async skipLine(): Promise<void> {
    while ((this.at = lineBreakFrom(this.bytes, this.at, this.bytes.length)) >= this.bytes.length - 1 && !this.final) {
      await this.more();
    }
    if (this.at < this.bytes.length)
      this.at += this.bytes[this.at] === Byte.CR && this.bytes[this.at + 1] === Byte.LF ? 2 : 1;
  }
}
