import { quoted } from '../base/errors';
import { LIMITS } from '../base/limits';
import { didYouMean, nameFinder } from '../base/names';
import { ByteSink } from './byte-sink';
import { BadValue, type Codec, type Spelling } from './codec';
import type { CqlType } from './cql-type';
import { fromExtendedJson } from './extended-json';
import { type Literal, literalText, parseLiteral, type Parts, toJsonText } from './literal';
import { parsePostgresArray } from './postgres-array';
import { isTextual, scalarCodec } from './scalars';
import { sortEntries } from './sort-entries';

/** Appends the CQL bytes of a parsed value that is not null. */
export type LiteralCodec = (literal: Literal, out: ByteSink) => void;

/** Converts the text of a cell. */
export function cellCodec(type: CqlType, spelling: Spelling): Codec {
  if (type.kind === 'scalar') return scalarCodec(type.name, spelling);
  const codec = literalCodec(type, { ...spelling, plainNumbers: true });
  const isArray = spelling.dialect === 'postgres' && 'element' in type;
  return (text, out) => codec(isArray && text[0] === '{' ? parsePostgresArray(text) : parseLiteral(text), out);
}

/** Converts a member of a JSON record. A string may hold anything that a cell could. */
export function memberCodec(type: CqlType, spelling: Spelling): LiteralCodec {
  const fromString = cellCodec(type, spelling);
  const fromValue = literalCodec(type, { ...spelling, plainNumbers: true });
  const textual = type.kind === 'scalar' && isTextual(type.name);
  return (literal, out) => {
    if (literal.kind === 'quoted') fromString(literal.text, out);
    else if (textual) fromString(literalText(unwrapped(literal, spelling)), out);
    else fromValue(literal, out);
  };
}

/** Only where one value is expected: in a map, `$oid` is a key like any other. */
function unwrapped(literal: Literal, { dialect, conventions }: Spelling): Literal {
  const plain = literal.kind === 'entries' && !dialect && fromExtendedJson(literal);
  if (plain) conventions.saw('extendedJson', '');
  return plain || literal;
}

function literalCodec(type: CqlType, spelling: Spelling): LiteralCodec {
  if (type.kind === 'scalar') {
    const codec = scalarCodec(type.name, spelling);
    return (given, out) => {
      const literal = unwrapped(given, spelling);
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
      return sequenceCodec(type, elementCodec(type.element, spelling));
    case 'map':
      return mapCodec(type.key, elementCodec(type.key, spelling), elementCodec(type.value, spelling));
    case 'vector':
      return vectorCodec(type, elementCodec(type.element, spelling));
    case 'tuple':
      return recordCodec(type.items, spelling, (literal) => [
        ...itemsOf(literal, 'a tuple such as (1, 2)', type.items.length),
      ]);
    case 'udt':
      return recordCodec(type.items, spelling, fieldPicker(type.name, type.fields, spelling));
  }
}

/** Appends an element with its length. */
function elementCodec(type: CqlType, spelling: Spelling): LiteralCodec {
  const codec = literalCodec(type, spelling);
  return (literal, out) => {
    if (literal.kind === 'null') throw new BadValue('a collection cannot hold a null or an empty element');
    const lengthAt = out.reserve(4);
    codec(literal, out);
    out.closeLength(lengthAt);
  };
}

function itemsOf(literal: Literal, expected: string, count?: number): Parts<Literal> {
  const items =
    literal.kind === 'entries' && literal.entries.length === 0 ? [] : literal.kind === 'sequence' && literal.items;
  if (!items) throw new BadValue(`expected ${expected}`);
  if (count !== undefined && items.length !== count)
    throw new BadValue(`expected ${count} values, not ${items.length}`);
  return items;
}

function sequenceCodec(
  { kind, element }: Extract<CqlType, { kind: 'list' | 'set' }>,
  encode: LiteralCodec,
): LiteralCodec {
  const expected = `a ${kind} such as [1, 2] or ['a', 'b']`;
  return (literal, out) => {
    const items = itemsOf(literal, expected);
    const start = out.length;
    out.int(items.length);
    for (const item of items) encode(item, out);
    if (kind === 'set') sortEntries(element, 1, out, start);
  };
}

function mapCodec(keyType: CqlType, encodeKey: LiteralCodec, encodeValue: LiteralCodec): LiteralCodec {
  return (literal, out) => {
    if (literal.kind !== 'entries') throw new BadValue("expected a map such as {'a': 1}");
    const start = out.length;
    out.int(literal.entries.length);
    for (const entry of literal.entries) {
      encodeKey(entry[0], out);
      encodeValue(entry[1], out);
    }
    if (sortEntries(keyType, 2, out, start) > 0) throw new BadValue('the map has the same key twice; keep one');
  };
}

const FIXED_WIDTH = new Set(['boolean', 'int', 'bigint', 'float', 'double', 'timestamp', 'uuid', 'timeuuid']);

/** Whether a vector stores elements of this type without their lengths. */
export function hasFixedWidth(type: CqlType): boolean {
  return type.kind === 'vector' ? hasFixedWidth(type.element) : type.kind === 'scalar' && FIXED_WIDTH.has(type.name);
}

function vectorCodec(
  { element, dimensions }: Extract<CqlType, { kind: 'vector' }>,
  encode: LiteralCodec,
): LiteralCodec {
  const fixedWidth = hasFixedWidth(element);
  const part = new ByteSink(64, LIMITS.rowBytes);
  return (literal, out) => {
    for (const item of itemsOf(literal, 'a vector such as [0.1, 0.2]', dimensions)) {
      part.length = 0;
      encode(item, part);
      if (!fixedWidth) out.unsignedVint(BigInt(part.length - 4));
      out.bytes(part.buffer, 4, part.length);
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

function fieldPicker(
  typeName: string,
  fields: string[],
  { ignoreUnknown, conventions }: Spelling,
): (literal: Literal) => (Literal | undefined)[] {
  const find = nameFinder(fields);
  return (literal) => {
    if (literal.kind !== 'entries') throw new BadValue(`expected a ${typeName} such as {${fields[0]}: …}`);
    const values: (Literal | undefined)[] = [];
    for (const [key, value] of literal.entries) {
      const name = literalText(key);
      const [field, rival] = find(name);
      if (!field && ignoreUnknown) {
        conventions.saw(`unknown ${name}`, '');
        continue;
      }
      if (!field || rival) throw new BadValue(`${typeName} has no field ${quoted(name)}.${didYouMean(name, fields)}`);
      if (values[fields.indexOf(field)]) throw new BadValue(`the field ${quoted(field)} is given twice; keep one`);
      values[fields.indexOf(field)] = value;
    }
    return values;
  };
}
