import { isUtf8 } from 'node:buffer';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { nameFinder } from '../../../base/names';
import { BadValue } from '../../../codecs/codec';
import { type CqlType, innerTypes } from '../../../codecs/cql-type';
import { checkNotRounded, floatingText } from '../../../codecs/exactness';
import { type Literal, literalText, NULL, quotedLiteral } from '../../../codecs/literal';
import { readVarint } from '../../../codecs/numbers';
import { clockText, dateText, decimalText, uuidText } from '../../../codecs/to-json';
import type { ParquetValue } from '../../read/parquet/rows';
import type { Meaning, ParquetType } from '../../read/parquet/schema';

type Speller<Value = ParquetValue> = (value: Value) => Literal;

const bare = (text: string): Literal => ({ kind: 'bare', text });
const bufferOf = ({ buffer, byteOffset, length }: Uint8Array) => Buffer.from(buffer, byteOffset, length);
const floorDivide = (value: bigint, by: bigint) => (value - (((value % by) + by) % by)) / by;
const DAY_NANOS = 86_400_000_000_000n;

/**
 * Spells a value with all its digits, for the codec of the type that it is to be stored as. If `exact`, a number that
 * this type would round is refused.
 */
export function speller(type: ParquetType, target: CqlType | undefined, exact: boolean): Speller {
  const spell = presentSpeller(type, target, exact) as Speller;
  return (value) => (value === null ? NULL : spell(value));
}

function presentSpeller(type: ParquetType, target: CqlType | undefined, exact: boolean) {
  const inner = target ? innerTypes(target) : [];
  if (type.kind === 'leaf')
    return leafSpeller(type.meaning, target?.kind === 'scalar' ? target.name : target && 'text', exact);
  if (type.kind === 'list') {
    const spellers = (target?.kind === 'tuple' ? inner : [inner[0]]).map((each) => speller(type.item, each, exact));
    return (items: ParquetValue[]): Literal => ({
      kind: 'sequence',
      items: items.map((item, at) => (spellers[at] ?? spellers[0]!)(item)),
    });
  }
  // A name is a string, as in JSON.
  const entriesOf = (pairs: [string, Literal][]): Literal => ({
    kind: 'entries',
    entries: pairs.map(([name, value]) => [quotedLiteral(name), value]),
  });
  const fieldFinder = target?.kind === 'udt' ? nameFinder(target.fields) : undefined;
  const typeOfField = (name: string) =>
    target?.kind === 'udt' ? inner[target.fields.indexOf(fieldFinder!(name)[0] ?? '')] : inner[1];
  if (type.kind === 'struct') {
    const { fields } = type;
    const spellers = fields.map((field, at) =>
      speller(field.type, target?.kind === 'tuple' ? inner[at] : typeOfField(field.name), exact),
    );
    return (values: ParquetValue[]): Literal =>
      target?.kind === 'tuple'
        ? { kind: 'sequence', items: values.map((value, at) => spellers[at]!(value)) }
        : entriesOf(values.map((value, at) => [fields[at]!.name, spellers[at]!(value)]));
  }
  const [key, value] = (type.item.kind === 'struct' ? type.item.fields : []).map((field, at) =>
    speller(field.type, target?.kind === 'map' ? inner[at] : undefined, exact),
  );
  return (pairs: ParquetValue[][]) => entriesOf(pairs.map((pair) => [literalText(key!(pair[0]!)), value!(pair[1]!)]));
}

function leafSpeller(meaning: Meaning, target: string | undefined, exact: boolean): Speller<never> {
  const number = (text: string, isStoredAsIs: (stored: number) => boolean) => {
    if (exact) checkNotRounded(text, target, isStoredAsIs);
    return bare(text);
  };
  const floating = (value: number, isFloat: boolean) =>
    number(floatingText(value, isFloat, target), (stored) => stored === value);

  switch (meaning.kind) {
    case 'boolean':
      return (value: boolean | number) => bare(String(Boolean(value)));
    case 'integer':
      return (stored: number | bigint) => {
        const value = meaning.unsigned ? BigInt.asUintN(meaning.bits, BigInt(stored)) : BigInt(stored);
        return number(String(value), (rounded) => BigInt(rounded) === value);
      };
    case 'decimal':
      return (unscaled: number | bigint | Uint8Array) =>
        number(
          decimalText(typeof unscaled === 'object' ? readVarint(bufferOf(unscaled)) : BigInt(unscaled), meaning.digits),
          () => false,
        );
    case 'float':
    case 'double':
      return (value: number) => floating(value, meaning.kind === 'float');
    case 'float16':
      return (bytes: Uint8Array) => floating(parseFloat16(bytes)!, false);
    case 'date':
      return (days: number) => quotedLiteral(dateText(days));
    case 'time':
      return (value: number | bigint) => {
        const nanos = BigInt(value) * 10n ** BigInt(9 - meaning.digits);
        return quotedLiteral(nanos >= 0n && nanos < DAY_NANOS ? clockText(Number(nanos)) : `${nanos}ns`);
      };
    case 'timestamp':
      return (value: bigint) => {
        const nanos = BigInt(value) * 10n ** BigInt(9 - meaning.digits);
        const days = floorDivide(nanos, DAY_NANOS);
        return quotedLiteral(
          `${dateText(Number(days))}T${clockText(Number(nanos - days * DAY_NANOS))}${meaning.utc ? 'Z' : ''}`,
        );
      };
    case 'interval':
      return (bytes: Uint8Array) =>
        quotedLiteral(['mo', 'd', 'ms'].map((unit, at) => `${bufferOf(bytes).readUInt32LE(4 * at)}${unit}`).join(''));
    default:
      return (bytes: Uint8Array) => quotedLiteral(textOfBytes(bufferOf(bytes), meaning.kind, target, exact));
  }
}

/** Bytes that bear no mark are what their column takes: older writers store strings so. */
function textOfBytes(bytes: Buffer, kind: Meaning['kind'], target: string | undefined, exact: boolean): string {
  const isText = isUtf8(bytes);
  if (kind !== 'string' && (target === 'blob' || (target === undefined && kind === 'binary' && !isText)))
    return `0x${bytes.toString('hex')}`;
  if (kind === 'uuid' || (kind === 'binary' && target?.endsWith('uuid') && bytes.length === 16))
    return uuidText(bytes.toString('hex'));
  if (isText) return bytes.toString();
  if (exact) throw new BadValue('the bytes are not UTF-8 text; use a blob column');
  // Half a surrogate pair keeps the record from loading again until it has been corrected.
  return bytes.toString().replaceAll('\ufffd', '\udcfd');
}
