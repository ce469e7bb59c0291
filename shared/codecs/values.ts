import { quoted } from '../errors';
import { didYouMean, nameFinder } from '../names';
import { ByteSink } from './byte-sink';
import { BadValue, type Codec, type Spelling } from './codec';
import { compareValues } from './compare';
import type { CqlType } from './cql-type';
import { type Literal, parseLiteral, toJsonText } from './literal';
import { isTextual, scalarCodec } from './scalars';

/** Appends the CQL bytes of a parsed value that is not null. */
export type LiteralCodec = (literal: Literal, out: ByteSink) => void;

/** Converts the text of a cell. */
export function cellCodec(type: CqlType, spelling: Spelling): Codec {
  if (type.kind === 'scalar') return scalarCodec(type.name, spelling);
  const codec = literalCodec(type, { ...spelling, plainNumbers: true });
  return (text, out) => codec(parseLiteral(text), out);
}

/** Converts a member of a JSON record. A string may hold anything that a cell could. */
export function memberCodec(type: CqlType, spelling: Spelling): LiteralCodec {
  const fromString = cellCodec(type, spelling);
  const fromValue = literalCodec(type, { ...spelling, plainNumbers: true });
  const textual = type.kind === 'scalar' && isTextual(type.name);
  return (literal, out) => {
    if (literal.kind === 'quoted') fromString(literal.text, out);
    else if (textual) fromString(toJsonText(literal), out);
    else fromValue(literal, out);
  };
}

function literalCodec(type: CqlType, spelling: Spelling): LiteralCodec {
  if (type.kind === 'scalar') {
    const codec = scalarCodec(type.name, spelling);
    return (literal, out) => {
      if (!('text' in literal))
        throw new BadValue(`expected a single ${type.name}, not ${quoted(toJsonText(literal))}`);
      codec(literal.text, out);
    };
  }
  const codec = compositeCodec(type, spelling);
  // JSON can hold a composite map key only as a string.
  return (literal, out) => codec(literal.kind === 'quoted' ? parseLiteral(literal.text) : literal, out);
}

function compositeCodec(type: Exclude<CqlType, { kind: 'scalar' }>, spelling: Spelling): LiteralCodec {
  switch (type.kind) {
    case 'list':
    case 'set':
      return sequenceCodec(type, elementEncoder(type.element, spelling));
    case 'map':
      return mapCodec(type.key, elementEncoder(type.key, spelling), elementEncoder(type.value, spelling));
    case 'vector':
      return vectorCodec(type, elementEncoder(type.element, spelling));
    case 'tuple':
      return recordCodec(type.items, spelling, (literal) =>
        itemsOf(literal, 'a tuple such as (1, 2)', type.items.length),
      );
    case 'udt':
      return recordCodec(type.items, spelling, fieldPicker(type.name, type.fields));
  }
}

type ElementEncoder = (literal: Literal) => Buffer;

function elementEncoder(type: CqlType, spelling: Spelling): ElementEncoder {
  const codec = literalCodec(type, spelling);
  return (literal) => {
    if (literal.kind === 'null') throw new BadValue('a collection cannot hold a null or an empty element');
    const sink = new ByteSink();
    codec(literal, sink);
    return sink.view();
  };
}

function itemsOf(literal: Literal, expected: string, count?: number): Literal[] {
  const items =
    literal.kind === 'entries' && literal.entries.length === 0 ? [] : literal.kind === 'sequence' && literal.items;
  if (!items) throw new BadValue(`expected ${expected}`);
  if (count !== undefined && items.length !== count)
    throw new BadValue(`expected ${count} values, not ${items.length}`);
  return items;
}

function writeCollection(count: number, parts: Buffer[], out: ByteSink): void {
  out.int(count);
  for (const part of parts) {
    out.int(part.length);
    out.bytes(part);
  }
}

function sequenceCodec(
  { kind, element }: Extract<CqlType, { kind: 'list' | 'set' }>,
  encode: ElementEncoder,
): LiteralCodec {
  const compare = (a: Buffer, b: Buffer) => compareValues(element, a, b);
  return (literal, out) => {
    let parts = itemsOf(literal, `a ${kind} such as [1, 2] or ['a', 'b']`).map(encode);
    if (kind === 'set')
      parts = parts.sort(compare).filter((part, at, all) => at === 0 || compare(all[at - 1]!, part) !== 0);
    writeCollection(parts.length, parts, out);
  };
}

function mapCodec(keyType: CqlType, encodeKey: ElementEncoder, encodeValue: ElementEncoder): LiteralCodec {
  return (literal, out) => {
    if (literal.kind !== 'entries') throw new BadValue("expected a map such as {'a': 1}");
    const entries = literal.entries.map(([key, value]) => [encodeKey(key), encodeValue(value)] as const);
    entries.sort(([a], [b]) => compareValues(keyType, a, b));
    if (entries.some(([key], at) => at > 0 && compareValues(keyType, entries[at - 1]![0], key) === 0)) {
      throw new BadValue('the map has the same key twice; keep one');
    }
    writeCollection(entries.length, entries.flat(), out);
  };
}

const FIXED_WIDTH = new Set(['boolean', 'int', 'bigint', 'float', 'double', 'timestamp', 'uuid', 'timeuuid']);

/** Whether a vector stores elements of this type without their lengths. */
export function hasFixedWidth(type: CqlType): boolean {
  return type.kind === 'vector' ? hasFixedWidth(type.element) : type.kind === 'scalar' && FIXED_WIDTH.has(type.name);
}

function vectorCodec(
  { element, dimensions }: Extract<CqlType, { kind: 'vector' }>,
  encode: ElementEncoder,
): LiteralCodec {
  const fixedWidth = hasFixedWidth(element);
  return (literal, out) => {
    for (const part of itemsOf(literal, 'a vector such as [0.1, 0.2]', dimensions).map(encode)) {
      if (!fixedWidth) out.unsignedVint(BigInt(part.length));
      out.bytes(part);
    }
  };
}

/** Tuples and UDTs: a fixed row of values, any of which may be null. */
function recordCodec(
  types: CqlType[],
  spelling: Spelling,
  pick: (literal: Literal) => (Literal | undefined)[],
): LiteralCodec {
  const codecs = types.map((type) => literalCodec(type, spelling));
  return (literal, out) => {
    const values = pick(literal);
    codecs.forEach((codec, index) => {
      const value = values[index];
      if (!value || value.kind === 'null') return out.int(-1);
      const lengthAt = out.reserve(4);
      codec(value, out);
      out.closeLength(lengthAt);
    });
  };
}

function fieldPicker(typeName: string, fields: string[]): (literal: Literal) => (Literal | undefined)[] {
  const find = nameFinder(fields);
  return (literal) => {
    if (literal.kind !== 'entries') throw new BadValue(`expected a ${typeName} such as {${fields[0]}: …}`);
    const values: (Literal | undefined)[] = [];
    for (const [key, value] of literal.entries) {
      const name = 'text' in key ? key.text : toJsonText(key);
      const [field, rival] = find(name);
      if (!field || rival) throw new BadValue(`${typeName} has no field ${quoted(name)}.${didYouMean(name, fields)}`);
      if (values[fields.indexOf(field)]) throw new BadValue(`the field ${quoted(field)} is given twice; keep one`);
      values[fields.indexOf(field)] = value;
    }
    return values;
  };
}
