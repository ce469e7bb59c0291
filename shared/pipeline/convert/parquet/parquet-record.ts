import { isUtf8 } from 'node:buffer';
import type { Options } from '../../../base/options';
import type { Column } from '../../../cassandra/schema';
import type { ByteSink } from '../../../codecs/byte-sink';
import type { Spelling } from '../../../codecs/codec';
import { memberCodec } from '../../../codecs/composites';
import { type Literal, literalText, toJsonText } from '../../../codecs/literal';
import { isTextual } from '../../../codecs/scalars';
import type { RowBatch } from '../../read/parquet/pages';
import { type ParquetValue, RowAssembler } from '../../read/parquet/rows';
import type { Meaning, ParquetType } from '../../read/parquet/schema';
import type { Reading } from '../reading';
import { Cell, type RecordReader } from '../record';
import { operationSlot, slotResolver } from '../slots';
import { speller } from './literals';

/** Writes a value that is already as CQL has it, or declines to. */
type ShortCut = (value: never, out: ByteSink) => boolean | void;

interface Slot {
  field: number;
  type: ParquetType;
  column?: Column;
  shortCut?: ShortCut;
  spell: (value: ParquetValue) => Literal;
  write?: (value: ParquetValue, out: ByteSink) => void;
}

/** A row of a Parquet file. */
export class ParquetRecord implements RecordReader {
  private readonly rows: RowAssembler;
  private readonly values: ParquetValue[] = [];
  private readonly slots: (Slot | undefined)[] = [];

  constructor(
    private readonly reading: Reading,
    private readonly batch: RowBatch,
    spellings: Spelling[],
  ) {
    this.rows = new RowAssembler(batch);
    const slotOf = slotResolver(reading);
    batch.fields.forEach(({ name, type }, field) => {
      const slot = slotOf(name)!;
      const column = reading.columns[slot];
      const entry: Slot = { field, type, column, spell: speller(type, column?.type, false) };
      this.slots[slot] = entry;
      if (!column) return;
      const [spell, codec] = [speller(type, column.type, true), memberCodec(column.type, spellings[slot]!)];
      entry.write = (value, out) => codec(spell(value), out);
      entry.shortCut = type.kind === 'leaf' ? shortCut(type.meaning, column.typeName, reading.options) : undefined;
    });
  }

  next(): void {
    const { fields } = this.batch;
    for (let field = 0; field < fields.length; field++) this.values[field] = this.rows.read(fields[field]!.type);
  }

  load(): void {}

  /** A null is what an empty cell is in CSV. */
  cell(slot: number): Cell {
    const entry = this.slots[slot];
    if (!entry) return Cell.Absent;
    const value = this.values[entry.field];
    if (value === null) return Cell.Empty;
    if (entry.type.kind !== 'leaf' || entry.type.meaning.kind !== 'string') return Cell.Filled;
    if ((value as Uint8Array).length === 0) return isTextual(entry.column?.typeName ?? '') ? Cell.Filled : Cell.Empty;
    return this.reading.options.nullValues?.includes(this.text(slot)) ? Cell.Null : Cell.Filled;
  }

  text(slot: number): string {
    const { field, spell } = this.slots[slot]!;
    return this.values[field] === null ? '' : literalText(spell(this.values[field]!));
  }

  write(slot: number, out: ByteSink): void {
    const { field, shortCut, write } = this.slots[slot]!;
    const value = this.values[field]!;
    if (!shortCut || shortCut(value as never, out) === false) write!(value, out);
  }

  /** The row as a line of JSON that loads as it would have. */
  json(): string {
    const { operation, emptyCells } = this.reading.options;
    const named = this.cell(operationSlot(this.reading)) === Cell.Filled && this.text(operationSlot(this.reading));
    const keepsNulls = emptyCells ? emptyCells === 'keep' : (named || operation)?.trim().toLowerCase() === 'update';
    const members = this.slots.flatMap((entry) => {
      const value = this.values[entry!.field]!;
      if (value === null && keepsNulls) return [];
      return `${JSON.stringify(this.batch.fields[entry!.field]!.name)}:${toJsonText(entry!.spell(value))}`;
    });
    return `{${members.join(',')}}`;
  }
}

function shortCut(meaning: Meaning, typeName: string, { timeZone }: Options): ShortCut | undefined {
  const copy = (bytes: Uint8Array, out: ByteSink) => {
    const at = out.reserve(bytes.length);
    out.buffer.set(bytes, at);
  };
  if (meaning.kind === 'integer' && !meaning.unsigned) {
    if (typeName === 'bigint')
      return (value: number | bigint, out) => (typeof value === 'bigint' ? out.long(value) : out.smallLong(value));
    if (typeName !== 'int') return undefined;
    return (value: number | bigint, out) => (Number(value) | 0) === Number(value) && out.int(Number(value));
  }
  if (meaning.kind === 'timestamp' && typeName === 'timestamp' && (meaning.utc || !timeZone)) {
    const perMs = 10n ** BigInt(meaning.digits - 3);
    return (value: bigint, out) => value % perMs === 0n && out.long(value / perMs);
  }
  switch (`${meaning.kind} ${typeName}`) {
    case 'string text':
    case 'binary text':
      return (bytes: Uint8Array, out) => isUtf8(bytes) && copy(bytes, out);
    case 'binary blob':
      return copy;
    case 'boolean boolean':
      return (value: boolean | number, out) => out.byte(Number(value));
    case 'date date':
      return (days: number, out) => out.int((days + 2 ** 31) | 0);
    case 'float float':
      return (value: number, out) => out.floating(value, 4);
    case 'float double':
    case 'double double':
      return (value: number, out) => out.floating(value, 8);
  }
}
