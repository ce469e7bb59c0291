import type { Column } from '../../../cassandra/schema';
import type { ByteSink } from '../../../codecs/byte-sink';
import { BadValue, type Codec, type Spelling } from '../../../codecs/codec';
import { cellCodec } from '../../../codecs/composites';
import { isInteger } from '../../../codecs/scalars';
import { QUOTED } from '../../read/text/csv-scanner';
import { CELL_ERRORS } from '../../read/workbook/cell-values';
import { BadLine } from '../record';
import { CsvRecord } from './csv-record';

/** Excel shows, and means, no more digits than these. */
const DIGITS = 15;
const NUMBER = /^-?[\d.]+(?:e[+-]\d+)?$/;
const CLOCK = /^(-?)(\d+):(\d\d):([\d.]+)$/;

/** A row of a workbook. A text cell is read as in CSV, and any other by its type. */
export class SheetRecord extends CsvRecord {
  private readonly typedCodecs: Codec[];

  constructor(...given: ConstructorParameters<typeof CsvRecord>) {
    super(...given);
    const [{ columns }, , , , spellings] = given;
    this.typedCodecs = columns.map((column, slot) => typedCodec(column, spellings[slot]!));
  }

  override write(slot: number, out: ByteSink): void {
    if (this.scanner.flags[this.fields[slot]!]! & QUOTED) return super.write(slot, out);
    const text = this.text(slot);
    if (text[0] !== '#') return this.typedCodecs[slot]!(text, out);
    throw new BadValue(
      (CELL_ERRORS as Record<string, string>)[text] ?? `the cell holds the error ${text}; correct it in the workbook`,
    );
  }

  /** A row ends at its last cell that holds anything. */
  protected override checkCount(): void {
    const { scanner, layout, reading, chunk } = this;
    const last = scanner.count - 1;
    if (last >= layout.fields.length && !reading.options.columns && !reading.options.ignoreUnknown)
      throw new BadLine(this.unnamedReason(last), null, chunk.text(scanner.starts[last]!, scanner.ends[last]!));
    for (let field = scanner.count; field < layout.fields.length; field++)
      scanner.starts[field] = scanner.ends[field] = scanner.flags[field] = 0;
  }

  protected override unnamedReason(field: number): string {
    return `column ${lettersOf(field)} holds a value but has no name; name it in the header, or set ignoreUnknown`;
  }
}

const lettersOf = (field: number): string =>
  (field >= 26 ? lettersOf(Math.floor(field / 26) - 1) : '') + String.fromCharCode(65 + (field % 26));

function typedCodec({ type, typeName }: Column, spelling: Spelling): Codec {
  const codec = cellCodec(type, { ...spelling, plainNumbers: true });
  if (typeName === 'double' || typeName === 'float') return codec;
  if (typeName === 'duration') return (text, out) => codec(text.replace(CLOCK, '$1PT$2H$3M$4S'), out);
  return (text, out) => {
    if (!NUMBER.test(text) || !/[.e]/.test(text)) return codec(text, out);
    const value = Number(text);
    if (isInteger(typeName) && Math.abs(value) >= 10 ** DIGITS)
      throw new BadValue(
        `a workbook keeps only ${DIGITS} digits of a number; format the column as text, and enter it again`,
      );
    // The digits after these are the noise of binary fractions, as in 0.30000000000000004.
    codec(String(Number(value.toPrecision(DIGITS))), out);
  };
}
