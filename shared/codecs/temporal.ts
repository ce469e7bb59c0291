import { DateTime, FixedOffsetZone, IANAZone, type Zone } from 'luxon';
import { BadValue, type Codec, type Spelling } from './codec';
import { DAY_MS, leadingClock, leadingDate } from './date-spelling';
import { commonInstant } from './fast-paths';
import { exactValue } from './number-spelling';

const OFFSET = /^(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?)(?: ?(?:\[[\w/+-]+\]|\([\w ]+\)|UTC))?$/i;
const BEFORE_CLOCK = /^(?:T|,?\s+(?:at )?)/i;
const NUMBER = /^-?\d{1,20}(?:\.\d{1,9})?$/;
const EPOCH_UNITS = new Map([
  ['epochseconds', 3],
  ['epochmillis', 0],
  ['epochmicros', -3],
]);

/** The power of ten that turns a number in the named format into milliseconds. */
const epochUnit = (format = '') =>
  EPOCH_UNITS.get(
    format
      .toLowerCase()
      .replace(/[-_ ]/g, '')
      .replace(/(?<=milli|micro)seconds/, 's'),
  );

export function dateCodec(spelling: Spelling): Codec {
  const byPattern = patternReader(spelling, FixedOffsetZone.utcInstance);
  function daysOf(text: string): number {
    const patterned = byPattern(text);
    if (patterned && patterned.equals(patterned.startOf('day')))
      return (patterned.toMillis() + patterned.offset * 60_000) / DAY_MS;
    const date = leadingDate(text, spelling.conventions);
    if (!date) throw new BadValue('not a date; write it as 2024-12-31');
    if (date.rest !== '') {
      const clock = leadingClock(date.rest.replace(BEFORE_CLOCK, ''));
      if (clock?.nanos !== 0 || !/^\s*(Z|UTC|\+00:?(00)?)?$/i.test(clock.rest)) {
        throw new BadValue('a date column cannot hold a time of day or a zone; remove it, or use a timestamp column');
      }
    }
    return date.days;
  }
  return (text, out) => {
    const days = daysOf(text);
    if (days < -(2 ** 31) || days >= 2 ** 31) throw new BadValue('the year is out of range');
    // Unsigned, with 1970 in the middle.
    out.int((days + 2 ** 31) | 0);
  };
}

export const timeCodec: Codec = (text, out) => {
  const clock = leadingClock(text);
  if (clock?.rest !== '') throw new BadValue('not a time of day; write it as 23:59:59.999');
  out.long(BigInt(clock.nanos));
};

export function timestampCodec(spelling: Spelling): Codec {
  const { timeZone = 'UTC', timestampFormat, truncateTimestamps, dialect } = spelling;
  const zone = /^(UTC$|[+-])/i.test(timeZone)
    ? FixedOffsetZone.parseSpecifier(timeZone.replace(/^(?=[+-])/, 'UTC'))
    : IANAZone.create(timeZone);
  const byPattern = patternReader(spelling, zone);
  const unit = epochUnit(timestampFormat);

  function checkPrecision(tooFine: boolean): void {
    if (tooFine && !truncateTimestamps) {
      throw new BadValue('a timestamp holds only milliseconds; set truncateTimestamps to drop the finer digits');
    }
  }

  function fromEpoch(text: string): bigint {
    // cqlsh writes a number only for an instant outside the years 1 to 9999.
    if (
      unit === undefined &&
      !isSurelyEpochMillis(text) &&
      !(dialect?.startsWith('cqlsh') && /^-?\d{14,}$/.test(text))
    ) {
      throw new BadValue(
        'this number could be read several ways; set timestampFormat to epochSeconds, epochMillis or a pattern ' +
          'such as yyyyMMddHHmmss',
      );
    }
    const { unscaled, scale } = exactValue(text);
    const [nanos, perMs] = [unscaled * 10n ** BigInt(12 + (unit ?? 0) - scale), 10n ** 12n];
    const remainder = ((nanos % perMs) + perMs) % perMs;
    checkPrecision(remainder !== 0n);
    return (nanos - remainder) / perMs;
  }

  function fromCalendar(text: string): bigint {
    const date = leadingDate(text, spelling.conventions);
    if (!date) throw new BadValue('not a timestamp; write it as 2024-12-31T23:59:59Z, or set timestampFormat');
    const clock = leadingClock(date.rest.replace(BEFORE_CLOCK, ''), date.rest[0] === 'T') ?? {
      nanos: 0,
      rest: date.rest,
    };
    checkPrecision(clock.nanos % 1e6 !== 0);
    const sinceMidnight = Math.floor(clock.nanos / 1e6);
    const suffix = clock.rest.trim();
    const offset = suffix === '' ? offsetIn(zone, date.days * DAY_MS + sinceMidnight) : writtenOffset(suffix);
    return BigInt(date.days) * BigInt(DAY_MS) + BigInt(sinceMidnight - Math.round(offset * 60_000));
  }

  function millisOf(text: string): bigint {
    const patterned = byPattern(text);
    if (!patterned) return NUMBER.test(text) ? fromEpoch(text) : fromCalendar(text);
    return BigInt(patterned.toMillis());
  }

  const inUtc = zone.isUniversal && zone.offset(0) === 0;
  return (text, out) => {
    const common = timestampFormat ? NaN : commonInstant(text, inUtc);
    if (!Number.isNaN(common)) return out.smallLong(common);
    const millis = millisOf(text);
    if (BigInt.asIntN(64, millis) !== millis) throw new BadValue('the year is out of range');
    out.long(millis);
  };
}

/** From 1973 to 2286. Shorter numbers may be seconds or dates, and longer ones a date and time run together. */
function isSurelyEpochMillis(text: string): boolean {
  const dateAndMinutes = /^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d$/;
  return text === '0' || (/^-?[1-9]\d{11,12}$/.test(text) && !dateAndMinutes.test(text));
}

function writtenOffset(suffix: string): number {
  const [whole, sign, hours = 0, minutes = 0] = OFFSET.exec(suffix) ?? [];
  if (!whole || Number(hours) > 18 || Number(minutes) > 59) {
    throw new BadValue('not a timestamp: only Z, UTC or an offset such as +02:00 may follow the time');
  }
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

/** The zone's offset in minutes when its clocks showed `wall`. */
function offsetIn(zone: Zone, wall: number): number {
  if (zone.isUniversal) return zone.offset(0);
  const [before, after] = [zone.offset(wall - DAY_MS), zone.offset(wall + DAY_MS)];
  if (before === after) return before;
  const fitting = [before, after].filter((offset) => zone.offset(wall - offset * 60_000) === offset);
  if (fitting.length === 1) return fitting[0]!;
  throw new BadValue(`this time occurs ${fitting.length > 0 ? 'twice' : 'never'} in ${zone.name}; add its offset`);
}

/** Reads by the `timestampFormat` pattern; undefined if there is none or the text does not fit it. */
function patternReader(
  { timestampFormat, truncateTimestamps }: Spelling,
  zone: Zone,
): (text: string) => DateTime | undefined {
  if (!timestampFormat || epochUnit(timestampFormat) !== undefined) return () => undefined;
  // Java spells an offset with X, and a fraction with as many S as it has digits.
  const pattern = timestampFormat.replace(/'[^']*'|X+|S+/g, (token) =>
    token[0] === 'X' ? 'ZZ' : token[0] === 'S' ? 'u' : token,
  );
  const tokens = pattern.replace(/'[^']*'/g, '');
  const [hasZone, hasFraction] = [/z/i.test(tokens), tokens.includes('u')];
  const locale = { locale: 'en-US', numberingSystem: 'latn', outputCalendar: 'gregory' } as const;
  const parser = DateTime.buildFormatParser(pattern, locale);
  return (text) => {
    const spelled = hasZone ? text.replace(/Z$/, '+00:00') : text;
    const read = DateTime.fromFormatParser(spelled, parser, { ...locale, zone: 'utc', setZone: true });
    // The general reader rejects finer digits with their reason, where Luxon would cut them.
    if (!read.isValid || (hasFraction && !truncateTimestamps && /[.,]\d{3}0*[1-9]\d*(?![\d.])/.test(text.slice(10))))
      return undefined;
    return hasZone ? read : read.minus({ minutes: offsetIn(zone, read.toMillis()) });
  };
}
