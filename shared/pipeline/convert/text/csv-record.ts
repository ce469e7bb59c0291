import { type Column, isKey } from '../../../cassandra/schema';
import type { ByteSink } from '../../../codecs/byte-sink';
import type { Codec, Spelling } from '../../../codecs/codec';
import { cellCodec } from '../../../codecs/composites';
import type { Sign } from '../../../codecs/conventions';
import { isTextual } from '../../../codecs/scalars';
import { type CsvScanner, ESCAPED, NULL_MARK, QUOTED } from '../../read/text/csv-scanner';
import { type CsvLayout, isDump, quotesAll } from '../../read/text/layout';
import { Byte, isBlank } from '../../read/text/scanner';
import type { Reading } from '../reading';
import { BadLine, Cell, type RecordReader } from '../record';
import { slotResolver } from '../slots';
import { CellMarks } from './cell-marks';
import type { ChunkText } from './chunk-text';
import { LineMarks } from './line-marks';

const holdsText = ({ type }: Column) => type.kind === 'scalar' && isTextual(type.name);

export class CsvRecord implements RecordReader {
  /** The field that fills each slot. */
  protected readonly fields: (number | undefined)[] = [];
  private readonly unnamed: number[] = [];
  private readonly named: number;
  private readonly codecs: Codec[];
  private readonly textual: boolean[];
  /** Slots for which `""` is a value. */
  private readonly mayBeEmpty: boolean[];
  private readonly nulls: Set<string> | undefined;
  private readonly lineMarks: LineMarks;
  private readonly cellMarks: CellMarks;
  /** Null has a mark of its own, so an empty field is empty text. */
  private readonly emptyIsText: boolean;

  constructor(
    protected readonly reading: Reading,
    protected readonly layout: CsvLayout,
    protected readonly scanner: CsvScanner,
    protected readonly chunk: ChunkText,
    spellings: Spelling[],
  ) {
    const { columns, options } = reading;
    const slotOf = slotResolver(reading);
    layout.fields.forEach((name, field) => {
      const slot = name === '' ? undefined : slotOf(name);
      if (slot !== undefined) this.fields[slot] = field;
      else if (name === '' && !options.columns && !options.ignoreUnknown) this.unnamed.push(field);
    });
    this.named = layout.fields.findLastIndex((name) => name !== '') + 1;
    this.codecs = columns.map(({ type }, slot) => cellCodec(type, spellings[slot]!));
    this.textual = columns.map(holdsText);
    this.emptyIsText = isDump(layout.dialect);
    const blobsToo =
      layout.dialect === 'dsbulk' || this.emptyIsText || (layout.guessing && layout.header && !quotesAll(layout));
    this.mayBeEmpty = columns.map((column) => holdsText(column) || (column.typeName === 'blob' && Boolean(blobsToo)));
    this.nulls = options.nullValues && new Set(options.nullValues);
    const byField = layout.fields.map((_, field) => columns[this.fields.indexOf(field)]);
    const mayBeRow = byField.every((column) => !column || holdsText(column));
    this.lineMarks = new LineMarks(
      layout,
      reading.table.columns.map(({ name }) => name),
      mayBeRow,
      scanner,
      chunk,
    );
    this.cellMarks = new CellMarks(layout, byField, options.nullValues ?? [], scanner, chunk);
  }

  markOf(start: number): Sign | undefined {
    return this.lineMarks.markOf(start);
  }

  load(start: number): void {
    const { scanner, layout, chunk } = this;
    this.enter(start);
    this.cellMarks.read(start);
    this.checkCount();
    const { count, starts, ends } = scanner;
    for (const field of this.unnamed) {
      if (field >= count || isBlank(chunk.bytes, starts[field]!, ends[field]!)) continue;
      if (!(layout.indexed && field === 0 && /^\d+$/.test(chunk.raw(starts[field]!, ends[field]!))))
        throw new BadLine(this.unnamedReason(field), null, chunk.text(starts[field]!, ends[field]!));
    }
    if (layout.trim) this.trimFields();
  }

  /** Spreadsheets write `"",""` for an empty row. But a partition key of several text columns may be empty text. */
  isRowOfEmptyKey(): boolean {
    const { scanner, fields, reading } = this;
    if (reading.columns[1]?.role !== 'partition_key' || scanner.count < this.named) return false;
    return reading.columns.every((column, slot) => {
      const field = fields[slot];
      return !isKey(column) || field === undefined || (this.mayBeEmpty[slot] && scanner.flags[field]! & QUOTED);
    });
  }

  cell(slot: number): Cell {
    const field = this.fields[slot];
    if (field === undefined) return Cell.Absent;
    const { starts, ends, flags } = this.scanner;
    const start = starts[field]!;
    const end = ends[field]!;
    if (flags[field] === NULL_MARK) return Cell.Null;
    if (this.nulls?.has(this.textual[slot] ? this.text(slot) : this.text(slot).trim()) && start < end) return Cell.Null;
    if (start === end)
      return (flags[field]! & QUOTED || this.emptyIsText) && this.mayBeEmpty[slot] ? Cell.Filled : Cell.Empty;
    return !this.textual[slot] && isBlank(this.chunk.bytes, start, end) ? Cell.Empty : Cell.Filled;
  }

  text(slot: number): string {
    const field = this.fields[slot]!;
    return this.scanner.unescaped(field, this.chunk.text(this.scanner.starts[field]!, this.scanner.ends[field]!));
  }

  write(slot: number, out: ByteSink): void {
    const field = this.fields[slot]!;
    const { starts, ends, flags } = this.scanner;
    const verbatim = this.chunk.lineIsAscii
      ? this.textual[slot]
      : this.chunk.utf8 && this.reading.columns[slot]!.typeName === 'text';
    if (verbatim && !(flags[field]! & ESCAPED)) out.bytes(this.chunk.bytes, starts[field], ends[field]);
    else this.codecs[slot]!(this.text(slot), out);
  }

  protected enter(start: number): void {
    this.chunk.enter(start, this.scanner);
  }

  protected checkCount(): void {
    const { count } = this.scanner;
    if (count >= this.named && count <= this.layout.fields.length) return;
    const fix = count < this.named ? 'add the missing ones, even if empty' : 'quote any value that holds the delimiter';
    throw new BadLine(`the line has ${count} field${count === 1 ? '' : 's'} where ${this.named} are expected; ${fix}`);
  }

  protected unnamedReason(field: number): string {
    return `field ${field + 1} holds a value but has no name; name it in the header, quote any value that holds the delimiter, or set ignoreUnknown`;
  }

  private trimFields(): void {
    const { count, starts, ends, flags } = this.scanner;
    const isPadding = (at: number) => this.chunk.bytes[at] === Byte.Space || this.chunk.bytes[at] === Byte.Tab;
    for (let field = 0; field < count; field++) {
      if (flags[field]! & QUOTED && this.layout.sheet === undefined) continue;
      while (starts[field]! < ends[field]! && isPadding(starts[field]!)) starts[field]!++;
      while (starts[field]! < ends[field]! && isPadding(ends[field]! - 1)) ends[field]!--;
    }
  }
}
