import { SluiceError } from '../../base/errors';
import type { Options } from '../../base/options';
import { ByteSink } from '../../codecs/byte-sink';
import { BadValue, loneSpelling } from '../../codecs/codec';
import { scalarCodec } from '../../codecs/scalars';

const MICROSECONDS = /^[+-]?\d+$/;
/** The digits of a fraction of a second after its first three. */
const FINER = /(?<=:\d\d[.,]\d{3})\d+/;
const ADVICE = 'not a write time; write microseconds since 1970, or a timestamp such as 2024-12-31T23:59:59.123456Z';

/** Gives a function that reads a write time in microseconds, or throws a BadValue. A number is one, if `numbersAreMicros`. */
export function writeTimeReader(options: Options, numbersAreMicros = true): (text: string) => bigint {
  const [timestamp, out] = [scalarCodec('timestamp', loneSpelling(options)), new ByteSink()];
  function read(text: string): bigint {
    if (numbersAreMicros && MICROSECONDS.test(text)) return BigInt(text);
    const finer = (FINER.exec(text)?.[0] ?? '').padEnd(3, '0');
    if (/[1-9]/.test(finer.slice(3)) && !options.truncateTimestamps)
      throw new BadValue('a write time holds only microseconds; set truncateTimestamps to drop the finer digits');
    out.length = 0;
    try {
      timestamp(text.replace(FINER, ''), out);
    } catch (error) {
      throw error instanceof BadValue && /^not a/.test(error.message) ? new BadValue(ADVICE) : error;
    }
    return out.buffer.readBigInt64BE() * 1000n + BigInt(finer.slice(0, 3));
  }
  return (text) => {
    const time = read(text.trim());
    // A delete may be sent a microsecond early, and a list a microsecond late.
    if (time <= 2n - 2n ** 63n || time >= 2n ** 63n - 2n) throw new BadValue('the write time is out of range');
    return time;
  };
}

/** The option `writeTime`. */
export function givenWriteTime(options: Options): bigint | undefined {
  try {
    return options.writeTime === undefined ? undefined : writeTimeReader(options)(String(options.writeTime));
  } catch (error) {
    throw error instanceof BadValue ? new SluiceError(`The option writeTime is wrong: ${error.message}.`) : error;
  }
}

/** As DSBulk writes it, unless its year would not have four digits. */
export function writeTimeText(time: bigint): string {
  if (time < 0n || time >= 253_402_300_800_000_000n) return String(time);
  return new Date(Number(time / 1000n)).toISOString().replace('Z', `${String(time % 1000n).padStart(3, '0')}Z`);
}
