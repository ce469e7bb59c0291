import type { CqlType } from './cql-type';
import { readVarint } from './numbers';

type Comparator = (a: Buffer, b: Buffer) => number;

const order = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0);
const byBytes: Comparator = (a, b) => Buffer.compare(a, b);
const bySignedValue: Comparator = (a, b) =>
  a.length === b.length && a.length > 0
    ? (b[0]! >> 7) - (a[0]! >> 7) || byBytes(a, b)
    : order(readVarint(a), readVarint(b));

const byFloat: Comparator = (a, b) => {
  // Java's order, which the bits give: -0 before 0, and NaN last.
  const [negativeA, negativeB] = [a[0]! >> 7, b[0]! >> 7];
  return negativeB - negativeA || (negativeA ? byBytes(b, a) : byBytes(a, b));
};

/** A decimal as digits without trailing zeros, and the power of ten of the first digit. */
function normalDecimal(bytes: Buffer) {
  const unscaled = readVarint(bytes.subarray(4));
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString();
  const sign = order(unscaled, 0n);
  return { sign, power: sign && digits.length - bytes.readInt32BE(0), digits: digits.replace(/(?<!0)0+$/, '') };
}

const byDecimal: Comparator = (a, b) => {
  const [x, y] = [normalDecimal(a), normalDecimal(b)];
  return x.sign - y.sign || x.sign * (order(x.power, y.power) || order(x.digits, y.digits));
};

const uuidTime = (uuid: Buffer) => Buffer.concat([uuid.subarray(6, 8), uuid.subarray(4, 6), uuid.subarray(0, 4)]);
const byUuidTime: Comparator = (a, b) => byBytes(uuidTime(a), uuidTime(b));
const asSigned = (bytes: Buffer) => Buffer.from(bytes.map((byte) => byte ^ 0x80));

const SCALARS: Record<string, Comparator> = {
  tinyint: bySignedValue,
  smallint: bySignedValue,
  int: bySignedValue,
  bigint: bySignedValue,
  counter: bySignedValue,
  varint: bySignedValue,
  timestamp: bySignedValue,
  float: byFloat,
  double: byFloat,
  decimal: byDecimal,
  uuid: (a, b) => (a[6]! >> 4) - (b[6]! >> 4) || (a[6]! >> 4 === 1 && byUuidTime(a, b)) || byBytes(a, b),
  timeuuid: (a, b) => byUuidTime(a, b) || byBytes(asSigned(a), asSigned(b)),
};

type Composite = Exclude<CqlType, { kind: 'scalar' } | { kind: 'vector' }>;

/** Maps the values inside a collection, tuple or UDT. A map gives keys and values in turn. */
export function mapParts<T>(type: Composite, bytes: Buffer, use: (type: CqlType, part: Buffer | null) => T): T[] {
  const parts: T[] = [];
  for (let at = ('items' in type) ? 0 : 4; at < bytes.length;) {
    const index = parts.length;
    // A field that was added after the type was read is left out.
    if ('items' in type && index === type.items.length) break;
    const partType =
      'items' in type ? type.items[index]! : type.kind === 'map' ? (index % 2 ? type.value : type.key) : type.element;
    const size = bytes.readInt32BE(at);
    at += 4;
    parts.push(use(partType, size < 0 ? null : bytes.subarray(at, (at += size))));
  }
  return parts;
}

/** A tuple or UDT may be stored without its last fields, as after ALTER TYPE … ADD, and they then count as null. */
function partsOf(type: Composite, bytes: Buffer): [CqlType, Buffer | null][] {
  const parts = mapParts(type, bytes, (...part) => part);
  return parts.slice(0, parts.findLastIndex(([, part]) => part) + 1);
}

export const isOrderedByBytes = (type: CqlType): boolean => type.kind === 'scalar' && !SCALARS[type.name];

/** Cassandra's order for values of a type. Sets and maps must be stored in it. */
export function compareValues(type: CqlType, a: Buffer, b: Buffer): number {
  if (type.kind === 'scalar') return (SCALARS[type.name] ?? byBytes)(a, b);
  if (type.kind === 'vector') return byBytes(a, b);
  const [left, right] = [partsOf(type, a), partsOf(type, b)];
  for (let index = 0; index < Math.min(left.length, right.length); index++) {
    const [[partType, x], [, y]] = [left[index]!, right[index]!];
    const result = x && y ? compareValues(partType, x, y) : Number(x !== null) - Number(y !== null);
    if (result !== 0) return result;
  }
  return left.length - right.length;
}

/** Text that two values share exactly when Cassandra calls them equal: 1.0 and 1.00 are one clustering key. */
export function identityOf(type: CqlType, bytes: Buffer | null): string {
  if (!bytes) return 'null';
  if (type.kind === 'scalar' && type.name === 'decimal') return Object.values(normalDecimal(bytes)).join(':');
  if (type.kind === 'scalar' || type.kind === 'vector') return bytes.toString('hex');
  const parts = mapParts(type, bytes, identityOf);
  while (parts.at(-1) === 'null') parts.pop();
  return `(${parts.join()})`;
}

/** Whether a cell that was written as `a` may be read back as `b`. An empty collection is stored as null. */
export function sameValue(type: CqlType, a: Buffer | null, b: Buffer | null): boolean {
  if (a && b) return a.equals(b) || (type.kind !== 'scalar' && identityOf(type, a) === identityOf(type, b));
  const other = a ?? b;
  if (!other || type.kind === 'scalar' || type.kind === 'vector') return !other;
  return partsOf(type, other).every(([partType, part]) => type.kind === 'udt' && sameValue(partType, part, null));
}

/** Stricter than `sameValue`: whether no read could tell the two apart. So 1.0 differs from 1.00, and [] from null. */
export function looksAlike(type: CqlType, a: Buffer | null, b: Buffer | null): boolean {
  if (!a || !b || a.equals(b)) return !a === !b;
  if (type.kind === 'scalar' || type.kind === 'vector') return false;
  const [left, right] = [partsOf(type, a), partsOf(type, b)];
  return (
    left.length === right.length && left.every(([partType, part], at) => looksAlike(partType, part, right[at]![1]))
  );
}

export const hasNoParts = (type: CqlType, bytes: Buffer): boolean =>
  type.kind !== 'scalar' && type.kind !== 'vector' && partsOf(type, bytes).length === 0;
