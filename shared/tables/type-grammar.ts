import { quoted, SluiceError } from '../base/errors';
import { LIMITS } from '../base/limits';
import { quoteName } from '../cassandra/cql';
import { hasCodec } from '../codecs/scalars';

const ARITY = new Map([
  ['frozen', 1],
  ['list', 1],
  ['set', 1],
  ['map', 2],
  ['vector', 2],
]);

/**
 * Rebuilds a type from its tokens, so that nothing else of the user's text reaches CQL.
 * Two spellings of one type give the same result.
 */
export function canonicalType(text: string, userTypes: string[]): string {
  const tokens = text.match(/"(?:[^"]|"")*"|\w+|\S/g) ?? [];
  let at = 0;
  const fail = (why: string): never => {
    throw new SluiceError(`${quoted(text)} is not a CQL type: ${why}. Use a type such as text, int or map<text, int>.`);
  };

  function next(depth: number, frozen: boolean): string {
    const token = tokens[at++] ?? fail('it ends too soon');
    const word = token.toLowerCase();
    if (depth > LIMITS.nesting) fail('it nests too deeply');
    if (word === 'varchar') return 'text';
    if (hasCodec(word)) return word;
    if (!ARITY.has(word) && word !== 'tuple') {
      const name = token.startsWith('"') ? token.slice(1, -1).replaceAll('""', '"') : word;
      return userTypes.includes(name) ? quoteName(name) : fail(`${quoted(token)} is not known`);
    }

    const parameters: string[] = [];
    if (tokens[at++] !== '<') fail(`${word} needs <…>`);
    do {
      const isSize = word === 'vector' && parameters.length === 1;
      if (isSize)
        parameters.push(/^[1-9]\d{0,4}$/.test(tokens[at] ?? '') ? tokens[at++]! : fail('a vector needs its size'));
      else parameters.push(next(depth + 1, frozen || ['frozen', 'tuple', 'vector'].includes(word)));
    } while (tokens[at++] === ',');
    if (tokens[at - 1] !== '>' || parameters.length !== (ARITY.get(word) ?? parameters.length))
      fail(`${word} is malformed`);
    // A tuple, and anything inside what is frozen, is frozen without saying so.
    if (word === 'frozen' && (frozen || parameters[0]!.startsWith('tuple<'))) return parameters[0]!;
    return `${word}<${parameters.join(', ')}>`;
  }

  const type = next(0, false);
  return at === tokens.length ? type : fail(`${quoted(tokens[at]!)} is left over`);
}
