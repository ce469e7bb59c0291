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

/** A sentence that offers the nearest valid name, with a leading space; empty if there is none to offer. */
export function didYouMean(name: string, valid: readonly string[]): string {
  if (valid.length === 0) return '';
  const lowered = valid.map((each) => each.toLowerCase());
  return ` Did you mean ${quoted(valid[lowered.indexOf(closest(name.slice(0, 200).toLowerCase(), lowered))]!)}?`;
}
