import { BadValue, type Codec } from './codec';

type Part = [field: 0 | 1 | 2, factor: bigint];

const SECOND = 1_000_000_000n;
// Years, months, weeks, days, hours, minutes, seconds, ms, µs, ns, as months, days and nanoseconds.
const UNITS: Part[] = [
  [0, 12n],
  [0, 1n],
  [1, 7n],
  [1, 1n],
  [2, 3600n * SECOND],
  [2, 60n * SECOND],
  [2, SECOND],
  [2, 1_000_000n],
  [2, 1000n],
  [2, 1n],
];
const amounts = (...units: string[]) => units.map((unit) => `(?:(\\d{1,19})${unit})?`).join('');
const FORMS = [
  new RegExp(`^(?=\\d)${amounts('y', 'mo', 'w', 'd', 'h', 'm', 's', 'ms', '[uµ]s', 'ns')}$`, 'i'),
  new RegExp(
    `^P(?=.)${amounts('Y', 'M', 'W', 'D')}(?:T(?=.)${amounts('H', 'M')}(?:(\\d{1,19})(?:\\.(?<fraction>\\d{1,9}))?S)?)?$`,
    'i',
  ),
  /^P(\d{4})-(\d\d)-()(\d\d)T(\d\d):(\d\d):(\d\d)$/i,
];

export const durationCodec: Codec = (text, out) => {
  const negative = text.startsWith('-');
  const match = FORMS.map((form) => form.exec(negative ? text.slice(1) : text)).find(Boolean);
  if (!match) throw new BadValue('not a duration; write it as 1y2mo3d4h5m6s or P1Y2M3DT4H5M6S');

  const fraction = match.groups?.fraction;
  const fields = [0n, 0n, BigInt(fraction?.padEnd(9, '0') ?? 0)];
  UNITS.slice(0, fraction ? 7 : undefined).forEach(([field, factor], unit) => {
    fields[field]! += BigInt(match[unit + 1] ?? 0) * factor;
  });
  fields.forEach((size, field) => {
    if (size >= 2n ** (field === 2 ? 63n : 31n)) throw new BadValue('the duration is out of range');
    // Zigzag encoding keeps the sign in the lowest bit.
    out.unsignedVint(negative && size > 0n ? size * 2n - 1n : size * 2n);
  });
};
