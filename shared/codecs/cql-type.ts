export type CqlType =
  | { kind: 'scalar'; name: string }
  | { kind: 'list' | 'set'; element: CqlType }
  | { kind: 'map'; key: CqlType; value: CqlType }
  | { kind: 'tuple'; items: CqlType[] }
  | { kind: 'udt'; name: string; fields: string[]; items: CqlType[] }
  | { kind: 'vector'; element: CqlType; dimensions: number };

/** A keyspace's user-defined types by name, with their fields' types as CQL text. */
export type UserTypes = Map<string, { fields: string[]; types: string[] }>;

/** Reads a type as `system_schema` spells it. A name that is not known comes back as a scalar without a codec. */
export function parseCqlType(text: string, userTypes: UserTypes = new Map()): CqlType {
  const tokens = text.match(/"(?:[^"]|"")*"|'[^']*'|[^\s<>,]+|[<>,]/g) ?? [];
  let at = 0;

  function next(): CqlType {
    const token = tokens[at++] ?? '';
    const parameters: CqlType[] = [];
    if (tokens[at] === '<') {
      at++;
      do parameters.push(next());
      while (tokens[at++] === ',');
    }
    const [first, second] = parameters;
    const word = token.toLowerCase();
    if (first) {
      if (word === 'frozen') return first;
      if (word === 'list' || word === 'set') return { kind: word, element: first };
      if (word === 'tuple') return { kind: word, items: parameters };
      if (word === 'map' && second) return { kind: word, key: first, value: second };
      if (word === 'vector' && second?.kind === 'scalar') {
        return { kind: word, element: first, dimensions: Number(second.name) };
      }
    }
    const name = token.startsWith('"') ? token.slice(1, -1).replaceAll('""', '"') : token;
    const udt = userTypes.get(name);
    if (!udt || (token === word && SCALAR_NAMES.has(word))) {
      return { kind: 'scalar', name: word === 'varchar' ? 'text' : word };
    }
    return { kind: 'udt', name, fields: udt.fields, items: udt.types.map((type) => parseCqlType(type, userTypes)) };
  }

  return next();
}

const SCALAR_NAMES = new Set(
  `ascii bigint blob boolean counter date decimal double duration float inet int smallint text time timestamp
   timeuuid tinyint uuid varchar varint`.split(/\s+/),
);

/** The types that stand directly inside a type. */
export function innerTypes(type: CqlType): CqlType[] {
  if (type.kind === 'map') return [type.key, type.value];
  return 'items' in type ? type.items : 'element' in type ? [type.element] : [];
}

/** The names of all the scalar types that a type is made of. */
export const scalarsIn = (type: CqlType): string[] =>
  type.kind === 'scalar' ? [type.name] : innerTypes(type).flatMap(scalarsIn);
