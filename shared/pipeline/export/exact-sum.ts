import { LIMITS } from '../../base/limits';
import { BadValue } from '../../codecs/codec';
import { exactValue } from '../../codecs/number-spelling';
import { decimalText } from '../../codecs/to-json';

/** An average is rounded at this many places beyond its sum's. */
const MORE_PLACES = 20;

/** Adds decimal text without rounding. */
export class ExactSum {
  private unscaled = 0n;
  private scale = 0;
  /** NaN and the infinities, which swallow all else. */
  private notFinite = 0;

  add(text: string): void {
    if (/^-?[NI]/.test(text)) return void (this.notFinite += Number(text));
    const { unscaled, scale } = exactValue(text);
    if (Math.abs(scale) > LIMITS.digits)
      throw new BadValue(`an exponent beyond ${LIMITS.digits} cannot be added exactly`);
    if (scale > this.scale) [this.unscaled, this.scale] = [this.unscaled * 10n ** BigInt(scale - this.scale), scale];
    this.unscaled += scale === this.scale ? unscaled : unscaled * 10n ** BigInt(this.scale - scale);
  }

  total(): string {
    return this.notFinite === 0 ? decimalText(this.unscaled, this.scale) : String(this.notFinite);
  }

  average(count: number): string {
    if (this.notFinite !== 0) return this.total();
    const doubled = (this.unscaled * 2n * 10n ** BigInt(MORE_PLACES)) / BigInt(count);
    let [rounded, scale] = [(doubled + (doubled < 0n ? -1n : 1n)) / 2n, this.scale + MORE_PLACES];
    while (scale > this.scale && rounded % 10n === 0n) [rounded, scale] = [rounded / 10n, scale - 1];
    return decimalText(rounded, scale);
  }
}
