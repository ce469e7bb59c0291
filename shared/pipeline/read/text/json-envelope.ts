import { quoted, SluiceError } from '../../../base/errors';
import { didYouMean } from '../../../base/names';
import type { Options } from '../../../base/options';
import { unlessBad } from '../../../codecs/codec';
import { literalText, NULL, parseJson } from '../../../codecs/literal';
import type { JsonLayout } from './layout';
import { decodeEitherWay } from './windows-1252';

/** An array that is reached through objects alone. */
interface Found {
  path: string[];
  /** Just after its bracket. */
  offset: number;
  /** The names in its first item; absent if that is not an object. */
  names?: string[];
}

const TOKEN = /"(?:[^"\\]|\\.)*"(\s*:)?|[{}[\]]/g;

/** The arrays in the start of a document, its names outside them, and whether another document follows. */
function outline(text: string) {
  const [arrays, names, path] = [[] as Found[], [] as string[], [] as string[]];
  let [name, depthInArray, items] = ['', 0, 0];
  for (const { 0: token, 1: colon, index } of text.matchAll(TOKEN)) {
    const [opens, closes] = ['{['.includes(token), '}]'.includes(token)];
    if (colon) name = nameIn(token.slice(0, -colon.length));
    if (depthInArray > 0) {
      if (opens && depthInArray === 1 && ++items === 1 && token === '{') arrays.at(-1)!.names = [];
      if (colon && depthInArray === 2 && items === 1) arrays.at(-1)!.names?.push(name);
      depthInArray += Number(opens) - Number(closes);
    } else if (colon) names.push(name);
    else if (token === '{') path.push(name);
    else if (token === '[') {
      const isEmpty = /^\s*]/.test(text.slice(index + 1, index + 200));
      arrays.push({ path: [...path.slice(1), name], offset: index + 1, names: isEmpty ? [] : undefined });
      [depthInArray, items] = [1, 0];
    } else if (closes && path.pop() !== undefined && path.length === 0)
      return { arrays, names, followed: /[^\s\cZ]/.test(text.slice(index + 1)) };
  }
  return { arrays, names, followed: false };
}

function nameIn(token: string): string {
  const text = decodeEitherWay(Buffer.from(token, 'latin1'));
  return literalText(unlessBad(() => parseJson(text)) ?? NULL);
}

const shown = ({ path }: Found) => quoted(path.join('.'));

/** Where a document's records lie, unless it is a record itself. `text` is its start, a byte to a character. */
export function findRecords(text: string, { recordsAt, format }: Options, isKnown: (name: string) => boolean) {
  if (!recordsAt && (format === 'jsonl' || !text.includes('['))) return undefined;
  const { arrays, names, followed } = outline(text);
  if (recordsAt) {
    const wanted = recordsAt.replace(/^\$\.|\[\*?]$/g, '');
    const found = arrays.find(({ path }) => path.join('.') === wanted);
    if (found || text.trim() === '') return found;
    throw new SluiceError(
      `recordsAt names ${quoted(recordsAt)}, and no such array starts in the first 256 KB of the document.` +
        didYouMean(
          wanted,
          arrays.map(({ path }) => path.join('.')),
        ),
    );
  }
  const known = (among: string[] = []) => among.filter(isKnown).length;
  const lists = arrays.filter((array) => array.names && known(array.path) === 0);
  const fitting = lists.filter((array) => known(array.names) > known(names));
  const filled = lists.filter((array) => array.names!.length > 0);
  const candidates = fitting.length > 0 || known(names) > 0 ? fitting : filled.length > 0 ? filled : lists;
  if (followed || candidates.length < 2) return followed ? undefined : candidates[0];
  throw new SluiceError(
    `The records could be those at ${candidates.map(shown).join(' or ')}. Set recordsAt to one of these.`,
  );
}

/** Checks that what follows the records closes their document. */
export function checkClosing(rest: string, { envelope = [], recordNames }: JsonLayout): void {
  const document = `${'{"":'.repeat(envelope.length)}0${rest}`.replace(/\cZ$/, '');
  if (!unlessBad(() => parseJson(document))) {
    throw new SluiceError(
      `The document does not end properly after the records at ${quoted(envelope.join('.'))}: it is cut short, or another follows. ` +
        'Keep one whole document in each file.',
    );
  }
  const rival = outline(document).arrays.find(({ names }) => names?.some((name) => recordNames?.includes(name)));
  if (rival) {
    throw new SluiceError(
      `The records could also be those at ${quoted(rival.path.at(-1)!)}. Set recordsAt to ${quoted(envelope.join('.'))} or to that.`,
    );
  }
}
