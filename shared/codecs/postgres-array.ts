import { BadValue } from './codec';
import { type Literal, NULL } from './literal';

const TOKEN = /[{},]|"((?:[^"\\]|\\[^])*)"|[^{},"]+|"/g;

/** Parses an array as PostgreSQL writes it, in which only the double quote and the backslash are special. */
export function parsePostgresArray(text: string): Literal {
  const open: Literal[][] = [[]];
  for (const [token, inQuotes] of text.matchAll(TOKEN)) {
    if (token === '{') open.push([]);
    else if (token === '}' && open.length > 1) open.at(-2)!.push({ kind: 'sequence', items: open.pop()! });
    else if (token === '}' || token === '"') open.push([]);
    else if (token === 'NULL') open.at(-1)!.push(NULL);
    else if (token !== ',') open.at(-1)!.push({ kind: 'quoted', text: inQuotes?.replace(/\\([^])/g, '$1') ?? token });
  }
  const [whole, more] = open[0]!;
  if (open.length > 1 || !whole || more) throw new BadValue('not a PostgreSQL array such as {a,"b c"}');
  return whole;
}
