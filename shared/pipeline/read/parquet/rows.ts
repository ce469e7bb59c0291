import { decodeDictionary, type DecodedPage, decodePage, type RawValue } from './decode-page';
import type { LeafPages, RowBatch } from './pages';
import type { Leaf, ParquetType } from './schema';

/** A struct is an array of its fields' values, and a map an array of such structs. */
export type ParquetValue = null | RawValue | ParquetValue[];

/** Puts rows together again from their stored columns, one at a time. */
export class RowAssembler {
  /** By a leaf's index. */
  private readonly cursors: LeafCursor[] = [];

  constructor({ fields, leaves }: RowBatch) {
    fields
      .flatMap(({ type }) => type.leaves)
      .forEach((leaf, at) => (this.cursors[leaf.index] = new LeafCursor(leaf, leaves[at]!)));
  }

  /** The next row's value of a field. All of a field's leaves agree on its shape, so the first one tells it. */
  read(type: ParquetType): ParquetValue {
    const first = this.cursors[type.leaves[0]!.index]!;
    if (type.kind === 'leaf') return first.take();
    const { definition } = first;
    if (definition < type.definition) return this.skip(type, null);
    if (type.kind === 'struct') return type.fields.map((field) => this.read(field.type));
    if (definition === type.definition) return this.skip(type, []);
    const items = [];
    do items.push(this.read(type.item));
    while (first.repetition === type.repetition);
    return items;
  }

  /** Where a value is null or empty, each of its leaves has one entry to say so. */
  private skip(type: ParquetType, value: ParquetValue): ParquetValue {
    for (const { index } of type.leaves) this.cursors[index]!.take();
    return value;
  }
}

/** Goes through a stored column's entries, and holds one page decoded at a time. */
class LeafCursor {
  private readonly dictionary: ArrayLike<RawValue> | undefined;
  private page: DecodedPage = { count: 0, values: [] };
  private nextPage = 0;
  private entry = 0;
  private value = 0;

  constructor(
    private readonly leaf: Leaf,
    private readonly stored: LeafPages,
  ) {
    this.dictionary = stored.dictionary && decodeDictionary(leaf, stored.codec, stored.dictionary);
    this.turnPage();
    // The page may start with the end of an earlier row.
    for (let row = -1; row < stored.skipRows; row++) {
      if (row >= 0) this.take();
      while (this.repetition > 0) this.take();
    }
  }

  get definition(): number {
    return this.page.definitions?.[this.entry] ?? this.leaf.maxDefinition;
  }

  /** 0 where a row starts, and at the end. */
  get repetition(): number {
    return this.page.repetitions?.[this.entry] ?? 0;
  }

  take(): RawValue | null {
    const { values, indexes, count } = this.page;
    const isNull = this.definition !== this.leaf.maxDefinition;
    const value = isNull ? null : values[indexes ? indexes[this.value++]! : this.value++];
    if (value === undefined || this.entry >= count) throw new RangeError('a column has too few values');
    if (++this.entry === count) this.turnPage();
    return value;
  }

  private turnPage(): void {
    const page = this.stored.pages[this.nextPage++];
    if (!page) return;
    this.page = decodePage(this.leaf, this.stored.codec, page, this.dictionary);
    this.entry = this.value = 0;
  }
}
