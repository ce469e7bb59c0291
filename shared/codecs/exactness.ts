import { LIMITS } from '../base/limits';
import { BadValue } from './codec';
import { exactValue } from './number-spelling';
import { isInteger } from './scalars';
import { shortestFloat } from './to-json';

/** Throws if a float or a double column would change a number. `isStoredAsIs` knows a source that is binary itself. */
export function checkNotRounded(
  text: string,
  type: string | undefined,
  isStoredAsIs: (stored: number) => boolean,
): void {
  if (type !== 'float' && type !== 'double') return;
  const stored = type === 'float' ? Math.fround(Number(text)) : Number(text);
  // The codec has its own words for a number that is out of range.
  if (!Number.isFinite(stored) || isStoredAsIs(stored)) return;
  const [was, is] = [exactValue(text), exactValue(String(type === 'float' ? shortestFloat(stored) : stored))];
  const scale = Math.max(was.scale, is.scale);
  if (
    Math.abs(scale) <= LIMITS.digits &&
    was.unscaled * 10n ** BigInt(scale - was.scale) === is.unscaled * 10n ** BigInt(scale - is.scale)
  )
    return;
  throw new BadValue(
    `a ${type} would round this number; use a ${type === 'float' ? 'double or a ' : ''}decimal column, or round it first`,
  );
}

/** A float or a double, spelled so that a column of that type gets the same number. */
export function floatingText(value: number, isFloat: boolean, type: string | undefined): string {
  if (!Number.isFinite(value) || Object.is(value, -0)) return value === 0 ? '-0.0' : String(value);
  if (isInteger(type ?? '') && Number.isInteger(value)) return String(BigInt(value));
  return String(isFloat && type !== 'double' ? shortestFloat(value) : value);
}
