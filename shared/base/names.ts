import { distance } from 'fastest-levenshtein';
import { quoted } from './errors';

/** The forms under which two names may be the same, from strictest to loosest. */
const FORMS: ((name: string) => string)[] = [
  (name) => name,
  (name) => name.trim(),
  (name) => name.trim().toLowerCase(),
  (name) =>
    name
      .normalize('NFC')
      .toLowerCase()
      .replace(/[\s_.\-"'\u200b\ufeff]/g, ''),
  // A header may give its currency, as in `Balance (€)`.
  (name) => FORMS[3]!(name).replace(/(?<=.)[([]?\p{Sc}[)\]]?$/u, ''),
];

/** Finds what a name may mean: `Book ID` finds `book_id`. Only the closest matches are given. */
export function nameFinder(names: readonly string[]): (name: string) => string[] {
  // Built only when needed: most names are spelled exactly, and a small write makes several finders.
  const indexes: Map<string, string[]>[] = [];
  function indexBy(form: (name: string) => string): Map<string, string[]> {
    const index = new Map<string, string[]>();
    for (const name of names) index.set(form(name), [...(index.get(form(name)) ?? []), name]);
    return index;
  }
  return (name) => {
    if (names.length === 0) return [];
    for (const [level, form] of FORMS.entries()) {
      const found = (indexes[level] ??= indexBy(form)).get(form(name));
      if (found) return found;
    }
    return [];
  };
}

const MOST_LISTED = 50;

/** A sentence, with a leading space, that offers a valid name if one is near, and otherwise lists them. */
export function didYouMean(name: string, valid: readonly string[]): string {
  if (valid.length === 0) return '';
  const given = name.slice(0, 200).toLowerCase();
  const [nearest] = valid
    .filter((each) => isNear(given, each.toLowerCase()))
    .sort((a, b) => distance(given, a.toLowerCase()) - distance(given, b.toLowerCase()));
  if (nearest !== undefined) return ` Did you mean ${quoted(nearest)}?`;
  const more = valid.length > MOST_LISTED ? `, and ${valid.length - MOST_LISTED} more` : '';
  return ` The known ones are ${valid.slice(0, MOST_LISTED).map(quoted).join(', ')}${more}.`;
}

/** Whether a name is a slip of the hand for another. This is stricter than what is worth suggesting. */
export function isTypoOf(name: string, other: string): boolean {
  const [a, b] = [name, other].map(FORMS[3]!) as [string, string];
  const edits = distance(a, b);
  return edits <= (b.length >= 10 ? 2 : 1) || (edits === 2 && lettersOf(a) === lettersOf(b));
}

const lettersOf = (name: string) => [...name].sort().join('');

/** One slip in three letters, the same letters in another order, or one name at the start or end of the other. */
function isNear(a: string, b: string): boolean {
  const [short, long] = a.length < b.length ? [a, b] : [b, a];
  const edits = distance(a, b);
  if (edits <= Math.max(long.length / 3, Math.min(1, long.length - 1))) return true;
  if (edits === 2 && lettersOf(a) === lettersOf(b)) return true;
  return short.length >= 4 && (long.startsWith(short) || long.endsWith(short));
}
