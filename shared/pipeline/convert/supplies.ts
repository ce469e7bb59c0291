import { createHash } from 'node:crypto';
import { quoted, SluiceError } from '../../base/errors';
import type { GENERATORS, Options } from '../../base/options';
import { type Column, columnFinder, isKey, type Table } from '../../cassandra/schema';
import { ByteSink } from '../../codecs/byte-sink';
import { BadValue, loneSpelling } from '../../codecs/codec';
import { cellCodec, memberCodec } from '../../codecs/composites';
import { scalarsIn } from '../../codecs/cql-type';
import { literalText, parseJson } from '../../codecs/literal';
import { hasCodec } from '../../codecs/scalars';
import { uuidText } from '../../codecs/to-json';
import type { Target } from '../../rows/target';
import { Cell, type RecordCells } from './record';

/** What makes a job's generated values its own, and the same whenever it is run. */
export interface Seed {
  id: string;
  /** In epoch milliseconds. */
  time: number;
}

/** The record that is being converted. */
export interface RecordPlace {
  file: string;
  line(): number;
  /** Tells it from every other record of its job. */
  identity(): string;
}

/** A value that does not come from the record. */
export interface Supply {
  cell: Cell;
  text(): string;
  write(out: ByteSink): void;
}

type Generator = (typeof GENERATORS)[number];

const TEXT = ['text', 'ascii'];
const GENERATED_TYPES: Record<Generator, string[]> = {
  uuid: ['uuid', ...TEXT],
  timeuuid: ['timeuuid', 'uuid', ...TEXT],
  now: ['timestamp', 'date', 'bigint', ...TEXT],
  file: TEXT,
  line: ['int', 'bigint', 'varint', 'decimal', ...TEXT],
};
/** From 1582, where a timeuuid counts from, to 1970. */
const GREGORIAN_MS = 12_219_292_800_000n;

/** The columns that `constants` and `generated` fill, each with the option that does. */
export function suppliedColumns(table: Table, options: Options): Map<Column, 'constants' | 'generated'> {
  const findColumn = columnFinder(table);
  const supplied = new Map<Column, 'constants' | 'generated'>();
  for (const option of ['constants', 'generated'] as const) {
    for (const name of Object.keys(options[option] ?? {})) {
      const column = findColumn(name, option);
      if (supplied.has(column))
        throw new SluiceError(`constants and generated fill ${quoted(column.name)} twice. Keep one.`);
      supplied.set(column, option);
    }
  }
  return supplied;
}

/** The same, after checking that the values fit their columns. */
export function checkSupplies(table: Table, options: Options): ReturnType<typeof suppliedColumns> {
  suppliesOf({ table, options }, { id: '', time: 0 }, { file: '', line: () => 0, identity: () => '' });
  return suppliedColumns(table, options);
}

/** By column name. `place` is read anew for each record. */
export function suppliesOf({ table, options }: Pick<Target, 'table' | 'options'>, seed: Seed, place: RecordPlace) {
  const findColumn = columnFinder(table);
  const supplies = new Map<string, Supply>();
  for (const [name, value] of Object.entries(options.constants ?? {})) {
    const column = findColumn(name, 'constants');
    supplies.set(column.name, constantSupply(column, value, options));
  }
  for (const [name, generator] of Object.entries(options.generated ?? {})) {
    const column = findColumn(name, 'generated');
    const { name: found, type, typeName } = column;
    const fitting = GENERATED_TYPES[generator];
    if (!fitting.includes(typeName))
      throw new SluiceError(
        `generated cannot put ${generator} into ${quoted(found)}, which is ${typeName}. It needs ${fitting.join(' or ')}.`,
      );
    const [text, codec] = [textOf(generator, column, seed, place), cellCodec(type, loneSpelling({}))];
    supplies.set(found, { cell: Cell.Filled, text, write: (out) => codec(text(), out) });
  }
  return supplies;
}

function constantSupply(column: Column, value: unknown, options: Options): Supply {
  const literal = parseJson(JSON.stringify(value));
  const bytes = new ByteSink();
  try {
    if (!scalarsIn(column.type).every(hasCodec)) throw new BadValue(`Sluice cannot write ${column.typeName}`);
    if (value !== null) memberCodec(column.type, loneSpelling(options))(literal, bytes);
    else if (isKey(column)) throw new BadValue('a key column cannot be null');
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    throw new SluiceError(
      `The constant for ${quoted(column.name)} cannot be ${quoted(literalText(literal))}: ${error.message}.`,
    );
  }
  return {
    cell: value === null ? Cell.Null : Cell.Filled,
    text: () => literalText(literal),
    write: (out) => out.append(bytes),
  };
}

function textOf(
  generator: Generator,
  { name: column, typeName }: Column,
  seed: Seed,
  place: RecordPlace,
): () => string {
  const random = (version: string) => {
    const hex = createHash('sha256').update(`${seed.id} ${column} ${place.identity()}`).digest('hex');
    return `${hex.slice(0, 12)}${version}${hex.slice(13, 16)}${'89ab'[parseInt(hex[16]!, 16) & 3]}${hex.slice(17, 32)}`;
  };
  switch (generator) {
    case 'uuid':
      return () => uuidText(random('4'));
    case 'timeuuid':
      // A tick for each line, so that they sort as the lines do.
      return () => {
        const ticks = ((BigInt(seed.time) + GREGORIAN_MS) * 10_000n + BigInt(place.line()))
          .toString(16)
          .padStart(15, '0');
        return uuidText(`${ticks.slice(7)}${ticks.slice(3, 7)}1${ticks.slice(0, 3)}${random('1').slice(16)}`);
      };
    case 'now': {
      const now = typeName === 'bigint' ? String(seed.time) : new Date(seed.time).toISOString();
      return () => (typeName === 'date' ? now.slice(0, 10) : now);
    }
    case 'file':
      return () => place.file;
    case 'line':
      return () => String(place.line());
  }
}

/** A record whose absent cells are filled from `supplies`, which go by slot. */
export class SuppliedRecord implements RecordCells {
  constructor(
    private readonly record: RecordCells,
    private readonly supplies: (Supply | undefined)[],
  ) {}

  cell(slot: number): Cell {
    return this.supplyFor(slot)?.cell ?? this.record.cell(slot);
  }

  text(slot: number): string {
    return this.supplyFor(slot)?.text() ?? this.record.text(slot);
  }

  write(slot: number, out: ByteSink): void {
    const supply = this.supplyFor(slot);
    if (supply) supply.write(out);
    else this.record.write(slot, out);
  }

  private supplyFor(slot: number): Supply | undefined {
    const supply = this.supplies[slot];
    return supply && this.record.cell(slot) === Cell.Absent ? supply : undefined;
  }
}
