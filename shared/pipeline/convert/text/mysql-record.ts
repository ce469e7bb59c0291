import { isUtf8 } from 'node:buffer';
import type { ByteSink } from '../../../codecs/byte-sink';
import { BadValue } from '../../../codecs/codec';
import { BadLine } from '../record';
import { CsvRecord } from './csv-record';

/** A line of MySQL's text format into a table with blobs, which that format holds as their bare bytes. */
export class MysqlRecord extends CsvRecord {
  override write(slot: number, out: ByteSink): void {
    const [field, { starts, ends }] = [this.fields[slot]!, this.scanner];
    if (this.reading.columns[slot]!.typeName === 'blob')
      return out.bytes(
        Buffer.from(this.scanner.unescaped(field, this.chunk.raw(starts[field]!, ends[field]!)), 'latin1'),
      );
    if (!isUtf8(this.chunk.bytes.subarray(starts[field], ends[field])))
      throw new BadValue('the value is not valid UTF-8; convert it to utf8mb4 as you export it');
    super.write(slot, out);
  }

  /** The line as a whole need not be text. */
  protected override enter(): void {
    this.chunk.lineIsAscii = false;
    if (this.scanner.problem) throw new BadLine(this.scanner.problem);
  }
}
