import { LIMITS } from '../base/limits';
import type { ByteSink } from './byte-sink';
import { BadValue, type Codec, type Spelling } from './codec';
import { commonDecimal, commonInteger } from './fast-paths';
import { exactValue, plainNumber } from './number-spelling';

/** How a spreadsheet shows a long integer after cutting it to six digits. */
const ROUNDED_BY_SPREADSHEET = /^-?[1-9][.,]\d{4,5}E\+(?:1[1-9]|[2-9]\d)$/;

function integerValue(text: string, spelling: Spelling): bigint {
  if (!Number.isNaN(commonInteger(text))) return BigInt(text);
  const { unscaled, scale } = exactValue(plainNumber(text, spelling));
  if (ROUNDED_BY_SPREADSHEET.test(text) && !spelling.plainNumbers) {
    throw new BadValue('a spreadsheet seems to have rounded this integer; export it with all its digits');
  }
  if (Math.abs(scale) > LIMITS.digits) throw new BadValue('the exponent is out of range');
  const power = powerOfTen(Math.abs(scale));
  if (scale <= 0) return unscaled * power;
  if (unscaled % power !== 0n) throw new BadValue('not a whole number; round it, or use a decimal column');
  return unscaled / power;
}

const POWER_STEP = 16;
const roundPowers: bigint[] = [];

/** A few bytes of text can ask for a power that takes long to work out, and can ask again and again. */
function powerOfTen(exponent: number): bigint {
  const [steps, rest] = [Math.floor(exponent / POWER_STEP), exponent % POWER_STEP];
  return (roundPowers[steps] ??= 10n ** BigInt(steps * POWER_STEP)) * 10n ** BigInt(rest);
}

export function fixedIntegerCodec(name: string, size: 1 | 2 | 4 | 8, spelling: Spelling): Codec {
  const max = 2n ** BigInt(size * 8 - 1) - 1n;
  const min = -max - 1n;
  const [smallMin, smallMax] = [Number(min), Number(max)];
  return (text, out) => {
    const small = commonInteger(text);
    if (small >= smallMin && small <= smallMax) return size === 8 ? out.smallLong(small) : out.int(small, size);
    const value = integerValue(text, spelling);
    if (value < min || value > max) throw new BadValue(`out of range: ${name} holds ${min} to ${max}`);
    if (size === 8) out.long(value);
    else out.int(Number(value), size);
  };
}

/** Two's complement in the fewest bytes. */
function writeVarint(value: bigint, out: ByteSink): void {
  // A negative number's bytes are those of its complement, inverted.
  const hex = (value < 0n ? -value - 1n : value).toString(16);
  const size = (hex.length >> 1) + Number(hex.length % 2 === 1 || hex[0]! >= '8');
  if (size <= 4) return out.int(Number(value), size);
  const start = out.length;
  out.text(hex.padStart(size * 2, '0'), 'hex');
  if (value < 0n) for (let at = start; at < out.length; at++) out.buffer[at]! ^= 0xff;
}

export function readVarint(bytes: Buffer): bigint {
  return bytes.length === 0 ? 0n : BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString('hex')}`));
}

export const varintCodec =
  (spelling: Spelling): Codec =>
  (text, out) =>
    writeVarint(integerValue(text, spelling), out);

export const decimalCodec =
  (spelling: Spelling): Codec =>
  (text, out) => {
    const { unscaled, scale } = exactValue(plainNumber(text, spelling));
    if (!(Math.abs(scale) < 2 ** 31)) throw new BadValue('the exponent is out of range');
    out.int(scale);
    writeVarint(unscaled, out);
  };

const NOT_FINITE = /^(?:nan|[+-]?inf(?:inity)?)$/i;

export function floatingCodec(name: 'float' | 'double', spelling: Spelling): Codec {
  function valueOf(text: string): number {
    const common = commonDecimal(text, spelling);
    if (!Number.isNaN(common)) return name === 'float' ? nearestFloat(text, common) : common;
    if (NOT_FINITE.test(text)) return /^n/i.test(text) ? NaN : text[0] === '-' ? -Infinity : Infinity;
    const plain = plainNumber(text, spelling);
    const value = name === 'float' ? nearestFloat(plain, Number(plain)) : Number(plain);
    if (!Number.isFinite(value)) throw new BadValue(`out of range: too large for a ${name}`);
    if (value === 0 && /^[^eE]*[1-9]/.test(plain)) throw new BadValue(`out of range: too small for a ${name}`);
    return value;
  }
  const size = name === 'float' ? 4 : 8;
  return (text, out) => out.floating(valueOf(text), size);
}

/** Rounding to a double and then to a float is off by one step when the double falls midway between two floats. */
function nearestFloat(plain: string, double: number): number {
  const float = Math.fround(double);
  const other = 2 * double - float;
  if (float === double || !Number.isFinite(float) || Math.fround(other) !== other) return float;
  const { unscaled, scale } = exactValue(plain);
  const ten = 10n ** BigInt(Math.abs(scale));
  const midway = BigInt(double * 2 ** 150);
  const excess = scale >= 0 ? (unscaled << 150n) - midway * ten : ((unscaled * ten) << 150n) - midway;
  if (excess === 0n) return float;
  return excess > 0n ? Math.max(float, other) : Math.min(float, other);
}
