import { BadValue } from './codec';
import type { ColumnConventions } from './conventions';

export const DAY_MS = 86_400_000;

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
// Each form ends where the text does, or where a time of day or an offset begins.
const END = String.raw`(?=$|[T\s,Z+]|-\d\d:?\d\d$)`;
const form = (pattern: string) => new RegExp(`^${pattern}${END}`, 'i');
const YEAR_FIRST = form(String.raw`([+-]\d{4,9}|\d{4})([-/.])(\d\d?)\2(\d\d?)`);
const YEAR_LAST = form(String.raw`(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})`);
const DAY_NAME_YEAR = form(String.raw`(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d{4})`);
const NAME_DAY_YEAR = form(String.raw`([a-z]{3,9})\.?[-/ ] ?(\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4})`);
const YEAR_NAME_DAY = form(String.raw`(\d{4})[-/ ]([a-z]{3,9})[-/ ](\d\d?)`);
const COMPACT = /^([12]\d{3})(\d\d)(\d\d)(?=$|T)/;
const SHORT_YEAR = form(String.raw`\d\d?[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d\d`);

export interface LeadingDate {
  /** Since 1970-01-01. */
  days: number;
  rest: string;
}

/** Reads the date at the start of `spelled`; undefined if no date stands there. */
export function leadingDate(spelled: string, conventions: ColumnConventions): LeadingDate | undefined {
  const text = spelled.charCodeAt(0) > 64 ? spelled.replace(WEEKDAY, '') : spelled;
  const date = (whole: string, year?: string, month?: string | number, day?: string) => ({
    days: daysSinceEpoch(Number(year), Number(month), Number(day)),
    rest: text.slice(whole.length),
  });
  let m: RegExpExecArray | null;
  if ((m = YEAR_FIRST.exec(text))) return date(m[0], m[1], m[3], m[4]);
  if ((m = YEAR_LAST.exec(text))) {
    const dayFirst = isDayFirst(Number(m[1]), Number(m[3]), spelled, conventions);
    return dayFirst ? date(m[0], m[4], m[3], m[1]) : date(m[0], m[4], m[1], m[3]);
  }
  if ((m = DAY_NAME_YEAR.exec(text))) return date(m[0], m[3], monthNumber(m[2]!), m[1]);
  if ((m = NAME_DAY_YEAR.exec(text))) return date(m[0], m[3], monthNumber(m[1]!), m[2]);
  if ((m = YEAR_NAME_DAY.exec(text))) return date(m[0], m[1], monthNumber(m[2]!), m[3]);
  if ((m = COMPACT.exec(text))) return date(m[0], m[1], m[2], m[3]);
  if (SHORT_YEAR.test(text)) {
    throw new BadValue('the year has two digits; write all four, or set timestampFormat to a pattern such as dd/MM/yy');
  }
  return undefined;
}

function isDayFirst(first: number, second: number, spelled: string, conventions: ColumnConventions): boolean {
  const { dateOrder } = conventions;
  if (dateOrder === 'ymd') throw new BadValue('the year comes last, but dateOrder is ymd');
  if (first > 12 === second > 12) {
    if (first !== second && first <= 12) conventions.saw('dmy-or-mdy', spelled);
    return dateOrder !== 'mdy';
  }
  const shown = first > 12 ? 'dmy' : 'mdy';
  if (Math.max(first, second) <= 31) conventions.saw(shown, spelled);
  if (dateOrder && shown !== dateOrder) throw new BadValue(`no such date in a column whose dateOrder is ${dateOrder}`);
  return shown === 'dmy';
}

function monthNumber(name: string): number {
  const index = MONTHS.findIndex((month) => month.startsWith(name.toLowerCase()));
  if (index < 0) throw new BadValue(`"${name}" is not an English month name; write the month as a number`);
  return index + 1;
}

/** In the proleptic Gregorian calendar, for years beyond those that Date can hold. */
function daysSinceEpoch(year: number, month: number, day: number): number {
  // The calendar repeats every 400 years, which are 146,097 days.
  const cycles = Math.floor(year / 400) - 5;
  const yearInRange = year - cycles * 400;
  const start = Date.UTC(yearInRange, month - 1, day);
  if (month < 1 || month > 12 || day < 1 || (day > 28 && start >= Date.UTC(yearInRange, month, 1))) {
    throw new BadValue('no such date');
  }
  return start / DAY_MS + cycles * 146_097;
}

// SQL Server can put a colon before the milliseconds.
const CLOCK = /^(\d\d?)(?::(\d\d)(?::(\d\d)(?:(?:[.,]|:(?=\d{3}(?!\d)))(\d{1,9}))?)?)?(?:\s*([ap])\.?m\.?)?/i;
const COMPACT_CLOCK = /^(\d\d)(\d\d)(\d\d)(?:[.,](\d{1,9}))?/;

/** Reads the time of day at the start of `text`, in nanoseconds since midnight. `compact` allows `101500`. */
export function leadingClock(text: string, compact = false): { nanos: number; rest: string } | undefined {
  const m = (compact ? COMPACT_CLOCK.exec(text) : null) ?? CLOCK.exec(text);
  if (!m || (!m[2] && !m[5])) return undefined;
  let hour = Number(m[1]);
  const [minute, second] = [Number(m[2] ?? 0), Number(m[3] ?? 0)];
  if (minute > 59 || second > 59 || (m[5] ? hour < 1 || hour > 12 : hour > 23))
    throw new BadValue('no such time of day');
  if (m[5]) hour = (hour % 12) + (m[5].toLowerCase() === 'p' ? 12 : 0);
  const nanos = ((hour * 60 + minute) * 60 + second) * 1e9 + Number((m[4] ?? '').padEnd(9, '0'));
  return { nanos, rest: text.slice(m[0].length) };
}
