import type { Convention } from '../../../codecs/conventions';

/**
 * The few lines in `rejected.csv` may not decide what the whole file did, such as whether 03/04 is in March.
 * Then, and only then, it starts with a note: `#sluice:1 sold=dmy price=comma`.
 */
const NOTE = /^"?#sluice:1((?: [\w%.!~*'()-]+=(?:dmy|mdy|point|comma|none|single))+)"?[,;\t|]*(?:\r\n?|\n)/;

const QUOTES: Record<string, string> = { none: 'none', single: "'" };

export function writeNote(conventions: Map<string, Convention>): string {
  const entries = [...conventions].flatMap(([column, { dateOrder, decimalSeparator }]) =>
    [dateOrder, decimalSeparator && (decimalSeparator === '.' ? 'point' : 'comma')]
      .filter(Boolean)
      .map((word) => `${encodeURIComponent(column)}=${word}`),
  );
  return entries.length > 0 ? `#sluice:1 ${entries.join(' ')}` : '';
}

/** Adds a quote character that was detected. */
export function withQuote(note: string, quote: string | undefined): string {
  const word = Object.keys(QUOTES).find((each) => QUOTES[each] === quote);
  return word ? `${note || '#sluice:1'} quote=${word}` : note;
}

export function readNote(text: string) {
  const match = NOTE.exec(text);
  if (!match) return undefined;
  const conventions = new Map<string, Convention>();
  let quote: string | undefined;
  for (const [column, word] of new URLSearchParams(match[1]!.trim().replaceAll(' ', '&'))) {
    quote = QUOTES[word] ?? quote;
    if (word in QUOTES) continue;
    const noted: Convention =
      word === 'dmy' || word === 'mdy' ? { dateOrder: word } : { decimalSeparator: word === 'point' ? '.' : ',' };
    conventions.set(column, { ...conventions.get(column), ...noted });
  }
  return { length: match[0].length, conventions, quote };
}
