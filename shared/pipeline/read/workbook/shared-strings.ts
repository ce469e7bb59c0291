import { SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import { ByteSink, SinkFull } from '../../../codecs/byte-sink';
import { textCell } from './cell-values';
import { readXml } from './xml';

/** Gathers the text of a string, which may come in runs. Its phonetic guides are not part of it. */
export class RichText {
  private gathered = '';
  private inText = false;
  private inGuide = false;

  open(name: string): void {
    this.inGuide ||= name === 'rPh';
    this.inText = name === 't' && !this.inGuide;
  }

  close(name: string): void {
    this.inGuide &&= name !== 'rPh';
    this.inText = false;
  }

  text(text: string): void {
    if (this.inText) this.gathered += text;
  }

  take(): string {
    const { gathered } = this;
    this.gathered = '';
    return gathered;
  }
}

/** The strings that cells refer to by number. They are kept as bytes, since a million strings take several times that. */
export class SharedStrings {
  private readonly cells = new ByteSink(64 * 1024, LIMITS.sharedStringsBytes);
  private readonly ends = new ByteSink(4096, LIMITS.sharedStringsBytes);

  static async read(pieces: AsyncIterable<Buffer> | undefined): Promise<SharedStrings> {
    const strings = new SharedStrings();
    const text = new RichText();
    const close = (name: string) => (name === 'si' ? strings.add(text.take()) : text.close(name));
    if (pieces) await readXml(pieces, { open: (name) => text.open(name), text: (more) => text.text(more), close });
    return strings;
  }

  write(index: number, out: ByteSink): void {
    const { cells, ends } = this;
    if (!(index >= 0 && index < ends.length / 4)) throw new RangeError(`it has no shared string ${index}`);
    out.bytes(
      cells.buffer,
      index === 0 ? 0 : ends.buffer.readInt32BE(4 * index - 4),
      ends.buffer.readInt32BE(4 * index),
    );
  }

  private add(text: string): void {
    try {
      this.cells.text(textCell(text));
      this.ends.int(this.cells.length);
    } catch (error) {
      if (!(error instanceof SinkFull)) throw error;
      throw new SluiceError(
        `The workbook has over ${LIMITS.sharedStringsBytes / MB} MB of different texts. Save the sheet as CSV.`,
      );
    }
  }
}
