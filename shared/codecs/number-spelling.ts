import { LIMITS } from '../base/limits';
import { BadValue, type Spelling } from './codec';

const PLAIN = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$/;
const SPACE_GROUPED = /^([+-]?\d{1,3}(?:[ '’\u00a0\u202f\u2009]\d{3})+)([.,]\d+)?$/;
const EITHER_WAY = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
// Grouping by thousands, or the Indian way: 12,34,567.
const GROUPED_BY_COMMAS = /^[+-]?[1-9](?:\d{0,2}(?:,\d{3})+|\d?(?:,\d{2})+,\d{3})(?:\.\d*)?$/;
const GROUPED_BY_POINTS = /^[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?$/;

/** Rewrites a number as a spreadsheet spelled it into the plain form `-1234.5e6`. */
export function plainNumber(spelled: string, { conventions, plainNumbers }: Spelling): string {
  if (spelled.length > LIMITS.digits) throw new BadValue(`a number may have at most ${LIMITS.digits} digits`);
  if (plainNumbers) {
    if (PLAIN.test(spelled)) return spelled;
    throw new BadValue('not a number');
  }
  const text = spelled[0] === '−' ? `-${spelled.slice(1)}` : spelled;
  const separator = conventions.decimalSeparator ?? '.';

  if (EITHER_WAY.test(text)) {
    const mark = text.includes('.') ? '.' : ',';
    conventions.saw(`${mark}ddd`, spelled);
    return text.replace(mark, mark === separator ? '.' : '');
  }
  const [plain, needs] = readUnambiguous(text);
  if (needs) {
    conventions.saw(needs, spelled);
    if (needs !== separator) {
      throw new BadValue(
        `not a number in a column whose decimal separator is "${separator}"; respell it, or set decimalSeparator`,
      );
    }
  }
  return plain;
}

/** The plain form, and the decimal separator that the spelling implies, if any. */
function readUnambiguous(text: string): [string, ('.' | ',')?] {
  if (PLAIN.test(text)) return text.includes('.') ? [text, '.'] : [text];
  const pointed = text.replace(',', '.');
  if (PLAIN.test(pointed) && !text.endsWith(',')) return [pointed, ','];
  if (GROUPED_BY_COMMAS.test(text)) return [text.replaceAll(',', ''), '.'];
  if (GROUPED_BY_POINTS.test(text)) return [text.replaceAll('.', '').replace(',', '.'), ','];
  const [, whole, fraction] = SPACE_GROUPED.exec(text) ?? [];
  if (!whole) throw new BadValue('not a number');
  const digits = whole.replace(/[^\d+-]/g, '');
  return fraction ? [`${digits}.${fraction.slice(1)}`, fraction[0] as '.' | ','] : [digits];
}

/** A plain number's exact value: `unscaled` × 10^-`scale`. */
export function exactValue(plain: string): { unscaled: bigint; scale: number } {
  const [mantissa = '', exponent = '0'] = plain.split(/e/i);
  const [whole = '', fraction = ''] = mantissa.split('.');
  return { unscaled: BigInt(whole + fraction), scale: fraction.length - Number(exponent) };
}
