import { LIMITS } from '../../../base/limits';
import { type CsvSyntax, isDump } from './layout';
import { Byte, endsLine, isBlank, Scanner } from './scanner';
import { UNESCAPE } from './unescape';

export const QUOTED = 1;
export const ESCAPED = 2;
/** Not set by the scanner: the field has turned out to be an exporter's word for null. */
export const NULL_MARK = 4;

const UNCLOSED = 'a quote opens on this line and is never properly closed; close it, and double any quote inside it';
const AFTER_QUOTE = 'text follows a closing quote; double any quote inside a quoted field';
const NO_QUOTING_HINT = ', or set quote to none if the file does not quote';
const BYTE_ORDER_MARK = Buffer.from('\ufeff');
const BACKSLASH_HINT = ', or set dialect to dsbulk, cqlsh or cqlsh-legacy if one of those wrote the file';

/** Written by hand because no CSV library gives byte offsets, tells `""` from nothing, and survives a stray quote. */
export class CsvScanner extends Scanner {
  count = 0;
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  readonly flags: number[] = [];

  private readonly delimiter: Buffer;
  private readonly comment: Buffer | undefined;
  private readonly quote: Byte | undefined;
  /** The byte that escapes the next one, if any does. */
  private readonly escapeInQuotes: Byte | undefined;
  private readonly escapeOutside: Byte | undefined;
  /** Marks the bytes that can end or escape something, so that all others are passed at one look. */
  private readonly notable = new Uint8Array(256);

  constructor(private readonly syntax: CsvSyntax) {
    super();
    this.delimiter = Buffer.from(syntax.delimiter);
    const { dialect, quote = '"', comment = dialect === 'postgres' ? '\\.' : undefined } = syntax;
    this.comment = comment ? Buffer.from(comment) : undefined;
    this.quote = quote === 'none' ? undefined : quote.charCodeAt(0);
    this.escapeInQuotes = dialect === 'rfc4180' ? undefined : Byte.Backslash;
    this.escapeOutside = dialect.startsWith('cqlsh') || isDump(dialect) ? Byte.Backslash : undefined;
    for (const byte of [this.delimiter[0]!, Byte.LF, this.quote ?? Byte.LF, Byte.Backslash]) this.notable[byte] = 1;
    this.notable[Byte.CR] = Number(!syntax.keepsCr);
  }

  /** A field of the last record, with its quoting undone. `raw` is its bytes as text. */
  unescaped(field: number, raw: string): string {
    return this.flags[field]! & ESCAPED ? UNESCAPE[this.syntax.dialect](raw, this.syntax.quote ?? '"') : raw;
  }

  protected scanUpTo(bytes: Buffer, start: number, stop: number, final: boolean): boolean {
    this.count = 0;
    if (this.comment && standsAt(bytes, start, this.comment)) {
      this.blank = true;
      return this.endAtLineBreak(bytes, start, stop, final);
    }
    const { delimiter, escapeOutside, notable, quote } = this;
    const first: Byte = delimiter[0]!;
    const delimiterSize = delimiter.length;
    const padding = first === Byte.Space ? -1 : Byte.Space;
    let blank = true;

    // Files that were joined keep their byte-order marks.
    const marked =
      bytes[start] === BYTE_ORDER_MARK[0] && this.syntax.guessing && standsAt(bytes, start, BYTE_ORDER_MARK);

    for (let at = marked ? start + BYTE_ORDER_MARK.length : start; ; at += delimiterSize) {
      if (this.count === LIMITS.fields) {
        return this.giveUpOnLine(bytes, start, start, stop, final, `a line may have at most ${LIMITS.fields} fields`);
      }
      const fieldStart = at;
      while (at < stop && bytes[at] === padding) at++;
      if (at < stop && bytes[at] === quote) {
        const opening = at;
        const closing = this.scanQuoted(bytes, opening, stop);
        for (at = closing + 1; at < stop && bytes[at] === padding;) at++;
        if (!final && at + delimiterSize > stop && bytes[at] !== Byte.LF) return false;
        const endsWell = at >= stop || bytes[at] === Byte.LF || bytes[at] === Byte.CR || standsAt(bytes, at, delimiter);
        if (closing >= stop || !endsWell) {
          const problem = this.quoteProblem(bytes, opening, closing, stop);
          return this.giveUpOnLine(bytes, start, opening, stop, final, problem);
        }
        blank &&= closing === opening + 1;
      } else {
        let flags = 0;
        for (; at < stop; at++) {
          const byte: Byte = bytes[at]!;
          if (notable[byte] === 0) continue;
          if (
            byte === first
              ? delimiterSize === 1 || standsAt(bytes, at, delimiter)
              : byte === Byte.LF || byte === Byte.CR
          )
            break;
          if (byte !== escapeOutside || at + 1 === stop) continue;
          const isBreak = bytes[at + 1] === Byte.LF || bytes[at + 1] === Byte.CR;
          if (isBreak && !isDump(this.syntax.dialect)) continue;
          flags = ESCAPED;
          if (endsLine(bytes, ++at)) this.breaks++;
        }
        this.addField(fieldStart, at, flags);
        blank &&= isBlank(bytes, fieldStart, at);
      }
      if (at >= stop || bytes[at] === Byte.LF || bytes[at] === Byte.CR) {
        this.blank = blank;
        return this.endAtLineBreak(bytes, at, stop, final);
      }
    }
  }

  /** Gives the position of the closing quote, or `stop`. */
  private scanQuoted(bytes: Buffer, opening: number, stop: number): number {
    const { escapeInQuotes: escape, notable, quote } = this;
    let flags = QUOTED;
    let at = opening + 1;
    for (; at < stop; at++) {
      const byte: Byte = bytes[at]!;
      if (notable[byte] === 0) continue;
      if (byte === quote) {
        if (escape || at + 1 === stop || bytes[at + 1] !== quote) break;
        flags |= ESCAPED;
        at++;
      } else if (byte === escape) {
        flags |= ESCAPED;
        if (at + 1 < stop && (bytes[at + 1] === quote || bytes[at + 1] === escape)) at++;
      } else if (endsLine(bytes, at)) this.breaks++;
    }
    this.addField(opening + 1, at, flags);
    return at;
  }

  private addField(start: number, end: number, flags: number): void {
    this.starts[this.count] = start;
    this.ends[this.count] = end;
    this.flags[this.count++] = flags;
  }

  private quoteProblem(bytes: Buffer, opening: number, closing: number, stop: number): string {
    const inside = bytes.subarray(opening, closing);
    const hint = this.syntax.delimiter === ',' ? '' : NO_QUOTING_HINT;
    if (closing >= stop || inside.includes(Byte.LF) || inside.includes(Byte.CR)) return UNCLOSED + hint;
    if (this.escapeInQuotes) return `text follows a closing quote; is ${this.syntax.dialect} the right dialect?`;
    return bytes[closing - 1] === Byte.Backslash ? AFTER_QUOTE + BACKSLASH_HINT : AFTER_QUOTE + hint;
  }

  /** Ends the record with the line that `problemAt` is on, so that a stray quote cannot swallow the lines after it. */
  private giveUpOnLine(bytes: Buffer, start: number, problemAt: number, stop: number, final: boolean, problem: string) {
    this.breaks = 0;
    for (let at = start; at < problemAt; at++) if (endsLine(bytes, at)) this.breaks++;
    this.problem = problem;
    this.problemAfterBreaks = this.breaks;
    return this.endAtLineBreak(bytes, problemAt, stop, final);
  }
}

function standsAt(bytes: Buffer, at: number, mark: Buffer): boolean {
  for (let index = 0; index < mark.length; index++) if (bytes[at + index] !== mark[index]) return false;
  return true;
}
