import type { TextLayout } from './layout';
import { Byte, endsLine, isBlank, Scanner } from './scanner';

/** Whether the record that was just found ends the data: what follows an envelope's array is not records. */
export const endsRecords = (scanner: Scanner, layout: TextLayout): boolean =>
  layout.format === 'json' && layout.envelope !== undefined && (scanner as JsonValuesScanner).closesArray;

export class JsonLinesScanner extends Scanner {
  protected scanUpTo(bytes: Buffer, start: number, stop: number, final: boolean): boolean {
    if (!this.endAtLineBreak(bytes, start, stop, final)) return false;
    this.blank = isBlank(bytes, start, this.end);
    return true;
  }
}

/** Finds the elements of an array, or values that follow one another. What lies between them is a blank record. */
export class JsonValuesScanner extends Scanner {
  /** The record was the bracket that closes the array. */
  closesArray = false;
  /** The value's end cannot be found, and so neither can the start of the next. */
  broken = false;

  protected scanUpTo(bytes: Buffer, start: number, stop: number, final: boolean): boolean {
    this.closesArray = bytes[start] === Byte.CloseArray;
    this.broken = false;
    this.blank = this.closesArray || isBetweenValues(bytes[start]!);
    const end = this.closesArray
      ? start + 1
      : this.blank
        ? this.skipGap(bytes, start, stop)
        : this.skipValue(bytes, start, stop);
    if (end >= stop && !final) return false;
    this.end = this.next = Math.min(end, stop);
    return true;
  }

  private skipGap(bytes: Buffer, start: number, stop: number): number {
    let at = start;
    for (; at < stop && isBetweenValues(bytes[at]!); at++) if (endsLine(bytes, at)) this.breaks++;
    return at;
  }

  private skipValue(bytes: Buffer, start: number, stop: number): number {
    let depth = 0;
    let inString = false;
    for (let at = start; at < stop; at++) {
      const byte: Byte = bytes[at]!;
      if (inString) {
        if (byte === Byte.Backslash) at++;
        else if (byte === Byte.Quote) inString = false;
        else if (byte === Byte.LF || byte === Byte.CR) break;
      } else if (byte === Byte.Quote) inString = true;
      else if (byte === Byte.OpenObject || byte === Byte.OpenArray) depth++;
      else if (depth === 0 && (byte === Byte.CloseArray || isBetweenValues(byte))) return at;
      else if ((byte === Byte.CloseObject || byte === Byte.CloseArray) && --depth <= 0) return at + 1;
      else if (byte <= Byte.CR && endsLine(bytes, at)) this.breaks++;
    }
    this.broken = inString || depth > 0;
    return stop;
  }
}

const isBetweenValues = (byte: Byte) => byte <= Byte.Space || byte === Byte.Comma || byte === Byte.EndOfFile;
