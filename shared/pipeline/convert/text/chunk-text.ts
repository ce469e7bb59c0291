import { isAscii, isUtf8 } from 'node:buffer';
import type { Sign } from '../../../codecs/conventions';
import type { Scanner } from '../../read/text/scanner';
import { decodeWindows1252, looksForeign } from '../../read/text/windows-1252';
import type { Reading } from '../reading';
import { BadLine } from '../record';

/** A chunk's bytes as text. Most lines are ASCII, and their cells are cut from one string with no decoding. */
export class ChunkText {
  lineIsAscii = true;
  readonly utf8: boolean;
  private readonly latin1: string;
  private readonly allAscii: boolean;

  constructor(
    readonly bytes: Buffer,
    private readonly reading: Reading,
    readonly saw: (sign: Sign, value: string) => void,
  ) {
    this.utf8 = !reading.decisions.windows1252;
    this.latin1 = bytes.toString('latin1');
    this.allAscii = isAscii(bytes);
  }

  /** Takes the record that the scanner has just found. Throws a BadLine if it cannot be read. */
  enter(start: number, { end, problem }: Scanner): void {
    this.checkEncoding(start, end);
    if (problem) throw new BadLine(problem);
  }

  private checkEncoding(start: number, end: number): void {
    const { saw } = this;
    if (this.allAscii) return;
    const line = this.bytes.subarray(start, end);
    this.lineIsAscii = isAscii(line);
    if (this.lineIsAscii) return;

    const { encoding } = this.reading.packing;
    if (isUtf8(line)) {
      saw('utf-8', '');
      if (!this.utf8)
        throw new BadLine('the line is UTF-8 in a file that is otherwise Windows-1252; save it all in one encoding');
      return;
    }
    const western = decodeWindows1252(line);
    saw('not-utf-8', western);
    if (looksForeign(line)) saw('not-western', western);
    if (this.utf8 || western.includes('\ufffd')) {
      const expected = encoding ?? (this.utf8 ? 'UTF-8' : 'Windows-1252');
      throw new BadLine(`the line is not valid ${expected}; save the file as UTF-8, or set encoding`);
    }
  }

  /** One character for each byte. */
  raw(start: number, end: number): string {
    return this.latin1.slice(start, end);
  }

  text(start: number, end: number): string {
    if (this.lineIsAscii) return this.raw(start, end);
    return this.utf8 ? this.bytes.toString('utf8', start, end) : decodeWindows1252(this.bytes.subarray(start, end));
  }
}
