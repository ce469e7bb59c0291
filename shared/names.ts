import { closest } from 'fastest-levenshtein';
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
];

/** Finds what a name may mean: `Book ID` finds `book_id`. Only the closest matches are given. */
export function nameFinder(names: readonly string[]): (name: string) => string[] {
  const indexes = FORMS.map((form) => {
    const index = new Map<string, string[]>();
    for (const name of names) index.set(form(name), [...(index.get(form(name)) ?? []), name]);
    return (name: string) => index.get(form(name));
  });
  return (name) => {
    for (const lookUp of indexes) {
      const found = lookUp(name);
      if (found) return found;
    }
    return [];
  };
}

/** A sentence that offers the nearest valid name, with a leading space; empty if there is none to offer. */
export function didYouMean(name: string, valid: readonly string[]): string {
  if (valid.length === 0) return '';
  const lowered = valid.map((each) => each.toLowerCase());
  return ` Did you mean ${quoted(valid[lowered.indexOf(closest(name.slice(0, 200).toLowerCase(), lowered))]!)}?`;
}
