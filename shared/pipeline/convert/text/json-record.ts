import type { ByteSink } from '../../../codecs/byte-sink';
import type { Spelling } from '../../../codecs/codec';
import { type LiteralCodec, memberCodec } from '../../../codecs/composites';
import { type Literal, literalText, parseJson } from '../../../codecs/literal';
import { isTextual } from '../../../codecs/scalars';
import type { Scanner } from '../../read/text/scanner';
import { unknownTest } from '../mapping';
import type { Reading } from '../reading';
import { BadLine, Cell, type RecordReader } from '../record';
import { slotResolver } from '../slots';
import type { ChunkText } from './chunk-text';

export class JsonRecord implements RecordReader {
  private members: (Literal | undefined)[] = [];
  private readonly slots = new Map<string, number | undefined>();
  private readonly slotOf: (name: string) => number | undefined;
  private readonly isUnknown: (name: string) => boolean;
  private readonly codecs: LiteralCodec[];
  /** Slots for which `""` is a value. */
  private readonly mayBeEmpty: boolean[];

  constructor(
    private readonly reading: Reading,
    private readonly scanner: Scanner,
    private readonly chunk: ChunkText,
    spellings: Spelling[],
  ) {
    this.slotOf = slotResolver(reading);
    this.isUnknown = unknownTest(reading);
    this.codecs = reading.columns.map(({ type }, slot) => memberCodec(type, spellings[slot]!));
    this.mayBeEmpty = reading.columns.map(({ typeName }) => isTextual(typeName) || typeName === 'blob');
  }

  load(start: number): void {
    this.chunk.enter(start, this.scanner);
    // Files joined end to end keep their byte-order marks, and lines cut from an array keep their commas.
    const record = parseJson(this.chunk.text(start, this.scanner.end).replace(/^\ufeff|(?<=\}),\s*$/g, ''));
    if (record.kind !== 'entries') throw new BadLine('a record must be a JSON object, such as {"id": 1}');
    this.members = [];
    for (const [key, value] of record.entries) {
      const name = (key as { text: string }).text;
      if (!this.slots.has(name)) this.slots.set(name, this.firstSight(name, value));
      const slot = this.slots.get(name);
      if (slot === undefined) continue;
      if (this.members[slot]) throw new BadLine('the record gives this column twice; keep one', name);
      this.members[slot] = value;
    }
  }

  private firstSight(name: string, value: Literal): number | undefined {
    try {
      const slot = this.slotOf(name);
      const column = this.reading.columns[slot ?? -1];
      if (column && this.reading.options.columns) this.chunk.saw(`given ${column.name}`, '');
      if (slot === undefined && this.isUnknown(name)) this.chunk.saw(`unknown ${name}`, '');
      return slot;
    } catch (error) {
      if (!(error instanceof BadLine) || value.kind !== 'sequence' || [...value.items][0]?.kind !== 'entries')
        throw error;
      throw new BadLine(`${error.message} If it holds the records, set recordsAt.`, name);
    }
  }

  cell(slot: number): Cell {
    const member = this.members[slot];
    if (!member) return Cell.Absent;
    if (member.kind === 'null') return Cell.Null;
    if (member.kind !== 'quoted') return Cell.Filled;
    if (this.reading.options.nullValues?.includes(member.text)) return Cell.Null;
    return member.text === '' && !this.mayBeEmpty[slot] ? Cell.Empty : Cell.Filled;
  }

  text(slot: number): string {
    return literalText(this.members[slot]!);
  }

  write(slot: number, out: ByteSink): void {
    this.codecs[slot]!(this.members[slot]!, out);
  }
}
