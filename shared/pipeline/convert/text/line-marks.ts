import type { Sign } from '../../../codecs/conventions';
import { type CsvScanner, QUOTED } from '../../read/text/csv-scanner';
import { FOOTER, INDEX_NAME, RULE } from '../../read/text/detect-framing';
import { type CsvLayout, quotesAll } from '../../read/text/layout';
import { Byte } from '../../read/text/scanner';
import { decodeEitherWay } from '../../read/text/windows-1252';
import type { ChunkText } from './chunk-text';

/** Recognises the lines that exporters, and joining their files, put among the rows. */
export class LineMarks {
  private readonly fields: string[];
  private readonly names: Set<string>;
  /** Most rows are told from a header by the length of their first field. */
  private readonly nameLengths: Set<number>;
  private afterHeader = false;

  /** `mayBeRow` says that every field takes text, so that a header could be a row. */
  constructor(
    private readonly layout: CsvLayout,
    columnNames: string[],
    private readonly mayBeRow: boolean,
    private readonly scanner: CsvScanner,
    private readonly chunk: ChunkText,
  ) {
    this.fields = layout.fields.map((name) => name.toLowerCase());
    this.names = new Set([...this.fields, ...columnNames.map((name) => name.toLowerCase())]);
    const lengths = [...this.names].flatMap((name) => [name.length, Buffer.byteLength(name)]);
    this.nameLengths = new Set([...lengths, ...(layout.indexed ? [INDEX_NAME.length] : [])]);
  }

  /** What the line that was just found is, if it is no row. */
  markOf(start: number): Sign | undefined {
    const { scanner, chunk, layout, afterHeader } = this;
    this.afterHeader = false;
    if (scanner.problem) return undefined;
    if (scanner.count === 1 && layout.guessing && (layout.ruled || layout.fields.length > 1))
      if (FOOTER.test(chunk.raw(start, scanner.end))) return 'footers';
    if (afterHeader && layout.ruled && this.texts().every((text) => RULE.test(text))) return 'footers';
    const mark = this.isHeaderLike() ? this.headerMark() : undefined;
    this.afterHeader = mark !== undefined;
    return mark;
  }

  private isHeaderLike(): boolean {
    const { starts, ends, count } = this.scanner;
    for (let field = 0; field < count; field++) {
      let [start, end] = [starts[field]!, ends[field]!];
      while (this.layout.trim && start < end && this.chunk.bytes[start] === Byte.Space) start++;
      while (this.layout.trim && start < end && this.chunk.bytes[end - 1] === Byte.Space) end--;
      if (!this.nameLengths.has(end - start)) return false;
    }
    return true;
  }

  private headerMark(): Sign | undefined {
    const { scanner, layout, fields } = this;
    const texts = this.texts().map((text) => (layout.indexed && text === INDEX_NAME.toLowerCase() ? '' : text));
    const named = texts.filter(Boolean);
    if (!named.every((text) => this.names.has(text)) || new Set(named).size < named.length) return undefined;
    // Sluice's exports quote the first name of a row that reads like a header.
    const quoted = scanner.flags.slice(0, scanner.count).filter((flags) => flags & QUOTED).length;
    if (this.mayBeRow && quoted > 0 && (quoted < scanner.count || quoted === 1) && !quotesAll(layout)) return undefined;
    if (named.join() === fields.filter(Boolean).join())
      return !this.mayBeRow || (layout.guessing && (layout.header ?? named.length > 1)) ? 'repeatedHeaders' : undefined;
    const isWhole = named.length > 1 && named.length >= texts.length - Number(layout.indexed ?? false);
    return layout.guessing && isWhole ? 'other-header' : undefined;
  }

  private texts(): string[] {
    const { starts, ends, count } = this.scanner;
    return starts
      .slice(0, count)
      .map((start, field) => decodeEitherWay(this.chunk.bytes.subarray(start, ends[field])).trim().toLowerCase());
  }
}
