import { LIMITS } from '../../../base/limits';

export const enum Byte {
  Tab = 0x09,
  LF = 0x0a,
  CR = 0x0d,
  /** Old DOS programs end a file with this. */
  EndOfFile = 0x1a,
  Space = 0x20,
  Quote = 0x22,
  Comma = 0x2c,
  OpenArray = 0x5b,
  Backslash = 0x5c,
  CloseArray = 0x5d,
  OpenObject = 0x7b,
  CloseObject = 0x7d,
}

/**
 * Finds one record at a time, and describes it in its own fields so that nothing is allocated.
 * Splitting a file and converting its chunks use the same scanner, so they agree on every boundary.
 */
export abstract class Scanner {
  /** Where the record's content ends, and where the next record starts. */
  end = 0;
  next = 0;
  /** Line breaks between the record's start and `next`. */
  breaks = 0;
  /** Not data: an empty line, bare delimiters or a comment. */
  blank = false;
  /** Why the record cannot be read, and how many lines into it the problem starts. */
  problem: string | undefined;
  problemAfterBreaks = 0;
  /** The record passed the size limit, and `next` is not its end. */
  oversize = false;

  /** False if more bytes are needed. `final` says that no more follow. */
  scan(bytes: Buffer, start: number, final: boolean): boolean {
    const stop = Math.min(bytes.length, start + LIMITS.recordBytes);
    const atLimit = stop - start === LIMITS.recordBytes;
    this.breaks = this.problemAfterBreaks = 0;
    this.blank = false;
    this.problem = undefined;
    if (!this.scanUpTo(bytes, start, stop, final || atLimit)) return false;
    this.oversize = atLimit && this.end === stop;
    return true;
  }

  protected abstract scanUpTo(bytes: Buffer, start: number, stop: number, final: boolean): boolean;

  /** Ends the record at the first line break from `from` on. */
  protected endAtLineBreak(bytes: Buffer, from: number, stop: number, final: boolean): boolean {
    const at = lineBreakFrom(bytes, from, stop);
    // A CR in the last byte may be half of a CRLF.
    if (!final && at >= stop - 1 && bytes[at] !== Byte.LF) return false;
    if (!final && at === stop) return false;
    this.end = this.next = at;
    if (at < stop) {
      this.next += bytes[at] === Byte.CR && bytes[at + 1] === Byte.LF ? 2 : 1;
      this.breaks++;
    }
    return true;
  }
}

export function lineBreakFrom(bytes: Buffer, from: number, stop: number): number {
  let at = from;
  while (at < stop && bytes[at] !== Byte.LF && bytes[at] !== Byte.CR) at++;
  return at;
}

/** LF, CRLF and CR each count once, as in an editor. */
export function endsLine(bytes: Buffer, at: number): boolean {
  return bytes[at] === Byte.LF || (bytes[at] === Byte.CR && bytes[at + 1] !== Byte.LF);
}

export function isBlank(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte !== Byte.Space && byte !== Byte.Tab && byte !== Byte.EndOfFile) return false;
  }
  return true;
}
