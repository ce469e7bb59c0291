import ipaddr from 'ipaddr.js';
import { hasFixedWidth } from './composites';
import type { CqlType } from './cql-type';
import { DAY_MS } from './date-spelling';
import { POWERS_OF_TEN } from './fast-paths';
import { readVarint } from './numbers';
import { mapParts } from './ordering';

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** A stored value as JSON that loses nothing, and that converts back to the same bytes. */
export function toJson(type: CqlType, bytes: Buffer | null): Json {
  if (!bytes) return null;
  if (bytes.length === 0 && !(type.kind === 'scalar' && type.name === 'blob')) return '';
  if (type.kind === 'scalar') return (SCALARS[type.name] ?? SCALARS.blob!)(bytes);
  if (type.kind === 'vector') return vectorParts(type, bytes).map((part) => toJson(type.element, part));

  const parts = mapParts(type, bytes, toJson);
  if (type.kind === 'udt') return Object.fromEntries(type.fields.map((field, at) => [field, parts[at] ?? null]));
  if (type.kind === 'tuple') return type.items.map((_, at) => parts[at] ?? null);
  if (type.kind !== 'map') return parts;
  return Object.fromEntries(pairsIn(parts));
}

function* pairsIn(parts: Json[]): Iterable<[string, Json]> {
  for (let at = 0; at < parts.length; at += 2) yield [toText(parts[at]!)!, parts[at + 1]!];
}

/** A value as a cell or a map key spells it. */
export const toText = (json: Json): string | null =>
  json === null || typeof json === 'string' ? json : typeof json === 'object' ? JSON.stringify(json) : String(json);

const integer = (bytes: Buffer) => bytes.readIntBE(0, bytes.length);
const bigInteger = (bytes: Buffer) => (bytes.length === 8 ? bytes.readBigInt64BE() : readVarint(bytes)).toString();
const text = (bytes: Buffer) => bytes.toString();
export const uuidText = (hex: string): string => hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const uuid = (bytes: Buffer) => uuidText(bytes.toString('hex'));
/** JSON has no NaN or infinity, and JSON.stringify drops the sign of zero. */
const floating = (value: number) => (Object.is(value, -0) ? '-0.0' : Number.isFinite(value) ? value : String(value));

const SCALARS: Record<string, (bytes: Buffer) => Json> = {
  text,
  ascii: text,
  boolean: (bytes) => bytes[0] !== 0,
  tinyint: integer,
  smallint: integer,
  int: integer,
  bigint: bigInteger,
  counter: bigInteger,
  varint: bigInteger,
  decimal: (bytes) => decimalText(readVarint(bytes.subarray(4)), bytes.readInt32BE()),
  double: (bytes) => floating(bytes.readDoubleBE()),
  float: (bytes) => floating(shortestFloat(bytes.readFloatBE())),
  date: (bytes) => dateText(bytes.readUInt32BE() - 2 ** 31),
  time: (bytes) => clockText(Number(bytes.readBigInt64BE())),
  timestamp: (bytes) => timestampText(bytes.readBigInt64BE()),
  duration: durationText,
  uuid,
  timeuuid: uuid,
  inet: (bytes) => ipaddr.fromByteArray([...bytes]).toString(),
  blob: (bytes) => `0x${bytes.toString('hex')}`,
};

/** Keeps the scale: 1.50 stays 1.50. */
export function decimalText(unscaled: bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  if (scale < 0 || scale > 100) return `${unscaled}E${scale < 0 ? '+' : ''}${-scale}`;
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function shortestFloat(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  const wholeDigits = Math.floor(Math.log10(Math.abs(value))) + 1;
  for (let digits = 6; ; digits++) {
    const scale = POWERS_OF_TEN[digits - wholeDigits];
    const shorter = scale ? Math.round(value * scale) / scale : Number(value.toPrecision(digits));
    // A value midway between two floats reads as either, depending on how it is rounded.
    const midway = shorter !== value && Math.fround(2 * shorter - value) === 2 * shorter - value;
    if (Math.fround(shorter) === value && !midway) return shorter;
  }
}

export function dateText(days: number): string {
  // The calendar repeats every 400 years, which takes this beyond the range of Date.
  const cycles = Math.floor(days / 146_097);
  const near = new Date((days - cycles * 146_097) * DAY_MS).toISOString();
  const year = Number(near.slice(0, 4)) + cycles * 400;
  return `${year < 0 ? '-' : year > 9999 ? '+' : ''}${String(Math.abs(year)).padStart(4, '0')}${near.slice(4, 10)}`;
}

export function clockText(nanos: number): string {
  const fraction = String(nanos % 1e9)
    .padStart(9, '0')
    .replace(/(000)+$/, '');
  return new Date(Math.floor(nanos / 1e9) * 1000).toISOString().slice(11, 19) + (fraction && `.${fraction}`);
}

export function timestampText(millis: bigint): string {
  const day = BigInt(DAY_MS);
  const sinceMidnight = ((millis % day) + day) % day;
  return dateText(Number((millis - sinceMidnight) / day)) + new Date(Number(sinceMidnight)).toISOString().slice(10);
}

function readVint(bytes: Buffer, at: number): [value: bigint, next: number] {
  const extra = Math.clz32(~(bytes[at]! << 24));
  let value = BigInt(bytes[at]! & (0xff >> extra));
  for (let index = 1; index <= extra; index++) value = (value << 8n) | BigInt(bytes[at + index]!);
  return [value, at + 1 + extra];
}

function durationText(bytes: Buffer): string {
  let [at, sign] = [0, ''];
  const [months, days, nanos] = [0, 1, 2].map(() => {
    const [zigzag, next] = readVint(bytes, at);
    at = next;
    if (zigzag & 1n) sign = '-';
    return (zigzag + 1n) >> 1n;
  }) as [bigint, bigint, bigint];
  const seconds = nanos / 1_000_000_000n;
  const amounts = {
    y: months / 12n,
    mo: months % 12n,
    d: days,
    h: seconds / 3600n,
    m: (seconds / 60n) % 60n,
    s: seconds % 60n,
    ns: nanos % 1_000_000_000n,
  };
  return (
    sign +
    (Object.entries(amounts)
      .map(([unit, amount]) => (amount > 0n ? `${amount}${unit}` : ''))
      .join('') || '0s')
  );
}

/** The values directly inside a stored value. A map gives keys and values in turn. */
export function innerValues(type: CqlType, bytes: Buffer): (Buffer | null)[] {
  if (type.kind === 'scalar') return [];
  return type.kind === 'vector' ? vectorParts(type, bytes) : mapParts(type, bytes, (_, part) => part);
}

function vectorParts({ element, dimensions }: Extract<CqlType, { kind: 'vector' }>, bytes: Buffer): Buffer[] {
  const width = hasFixedWidth(element) ? bytes.length / dimensions : undefined;
  let at = 0;
  return Array.from({ length: dimensions }, () => {
    const [size, start] = width ? [width, at] : readVint(bytes, at);
    return bytes.subarray(start, (at = start + Number(size)));
  });
}
