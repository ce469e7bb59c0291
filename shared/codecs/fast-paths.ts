// Short cuts for the spellings that most files use throughout. Each gives NaN for any other text, valid or not,
// and the general reader then takes it.
import type { Spelling } from './codec';

const enum Code {
  Space = 0x20,
  Minus = 0x2d,
  Point = 0x2e,
  Zero = 0x30,
  Colon = 0x3a,
  T = 0x54,
  Z = 0x5a,
}

/** A double holds any number of this many digits, and its power of ten, exactly. */
const EXACT_DIGITS = 15;
export const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));

function digitsIn(text: string, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - Code.Zero;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return start < end ? value : NaN;
}

const isAt = (text: string, at: number, code: Code) => (text.charCodeAt(at) as Code) === code;

/** `-1234` */
export function commonInteger(text: string): number {
  if (text.length === 0 || text.length > EXACT_DIGITS) return NaN;
  return isAt(text, 0, Code.Minus) ? -digitsIn(text, 1, text.length) : digitsIn(text, 0, text.length);
}

/** `-12.34`. Reports what the point shows of the column's conventions. */
export function commonDecimal(text: string, { conventions, plainNumbers }: Spelling): number {
  const point = text.indexOf('.');
  if (point < 0) return commonInteger(text);
  if (text.length > EXACT_DIGITS || (conventions.decimalSeparator === ',' && !plainNumbers)) return NaN;
  const first = isAt(text, 0, Code.Minus) ? 1 : 0;
  const places = text.length - point - 1;
  const scale = POWERS_OF_TEN[places]!;
  const value = (digitsIn(text, first, point) * scale + digitsIn(text, point + 1, text.length)) / scale;
  if (!plainNumbers && !Number.isNaN(value)) {
    const couldBeGrouping = places === 3 && point - first <= 3 && !isAt(text, first, Code.Zero);
    conventions.saw(couldBeGrouping ? '.ddd' : '.', text);
  }
  return first === 1 ? -value : value;
}

/** `2024-12-31T23:59:59.999Z` in epoch milliseconds. The fraction is optional, and if `inUtc` so is the Z. */
export function commonInstant(text: string, inUtc: boolean): number {
  if (text.length < 19) return NaN;
  const zoned = isAt(text, text.length - 1, Code.Z);
  const end = text.length - (zoned ? 1 : 0);
  const shaped =
    (zoned || inUtc) &&
    (end === 19 || (end === 23 && isAt(text, 19, Code.Point))) &&
    isAt(text, 4, Code.Minus) &&
    isAt(text, 7, Code.Minus) &&
    (isAt(text, 10, Code.T) || isAt(text, 10, Code.Space)) &&
    isAt(text, 13, Code.Colon) &&
    isAt(text, 16, Code.Colon);
  if (!shaped) return NaN;
  const hour = digitsIn(text, 11, 13);
  const minute = digitsIn(text, 14, 16);
  const second = digitsIn(text, 17, 19);
  if (!(hour < 24 && minute < 60 && second < 60)) return NaN;
  const midnight = midnightOf(digitsIn(text, 0, 4), digitsIn(text, 5, 7), digitsIn(text, 8, 10));
  return midnight + ((hour * 60 + minute) * 60 + second) * 1000 + (end === 19 ? 0 : digitsIn(text, 20, 23));
}

/** Date.UTC is slow, and neighbouring lines tend to share their day. */
const lastDay = { date: 0, midnight: NaN };

function midnightOf(year: number, month: number, day: number): number {
  const date = (year * 100 + month) * 100 + day;
  if (date === lastDay.date) return lastDay.midnight;
  // Date.UTC reads the years up to 99 as 1900 and after.
  if (!(year >= 100 && month >= 1 && month <= 12 && day >= 1)) return NaN;
  const midnight = Date.UTC(year, month - 1, day);
  if (day > 28 && midnight >= Date.UTC(year, month)) return NaN;
  lastDay.date = date;
  return (lastDay.midnight = midnight);
}
