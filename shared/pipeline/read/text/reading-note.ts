import type { Convention } from '../../../codecs/conventions';

/**
 * The few lines in `rejected.csv` may not decide what the whole file did, such as whether 03/04 is in March.
 * Then, and only then, it starts with a note: `#sluice:1 sold=dmy price=comma`.
 */
const NOTE = /^"?#sluice:1((?: [\w%.!~*'()-]+=(?:dmy|mdy|point|comma))+)"?[,;\t|]*(?:\r\n?|\n)/;

export function writeNote(conventions: Map<string, Convention>): string {
  const entries = [...conventions].flatMap(([column, { dateOrder, decimalSeparator }]) =>
    [dateOrder, decimalSeparator && (decimalSeparator === '.' ? 'point' : 'comma')]
      .filter(Boolean)
      .map((word) => `${encodeURIComponent(column)}=${word}`),
  );
  return entries.length > 0 ? `#sluice:1 ${entries.join(' ')}` : '';
}

export function readNote(text: string): { length: number; conventions: Map<string, Convention> } | undefined {
  const match = NOTE.exec(text);
  if (!match) return undefined;
  const conventions = new Map<string, Convention>();
  for (const [column, word] of new URLSearchParams(match[1]!.trim().replaceAll(' ', '&'))) {
    const noted: Convention =
      word === 'dmy' || word === 'mdy' ? { dateOrder: word } : { decimalSeparator: word === 'point' ? '.' : ',' };
    conventions.set(column, { ...conventions.get(column), ...noted });
  }
  return { length: match[0].length, conventions };
}
