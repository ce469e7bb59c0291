import { z } from 'zod';
import { quoted, SluiceError } from './errors';
import { didYouMean, nameFinder } from './names';

// Metadata, query strings and flags hold only text, so every value can also be given as text.
export const orText = <T extends z.ZodType>(schema: T, fromText: (text: string) => unknown) =>
  z.preprocess((value) => (typeof value === 'string' ? fromText(value) : value), schema);

export const numberFromText = (text: string) => (/^\s*\d+(\.\d+)?\s*$/.test(text) ? Number(text) : text);
export const number = (schema: z.ZodNumber) => orText(schema, numberFromText);
export const flag = orText(z.boolean(), (text) =>
  /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text,
);
export const choice = <const T extends readonly [string, ...string[]]>(values: T) =>
  orText(z.enum(values), (text) => text.trim().toLowerCase());
export const list = orText(z.array(z.string()), (text) =>
  text.startsWith('[') ? jsonFromText(text) : text.split(',').map((item) => item.trim()),
);
export const names = list.refine((items) => items.length > 0, 'expected at least one name');

export const exactNumber = z
  .number()
  .refine((value) => Math.abs(value) <= Number.MAX_SAFE_INTEGER, 'give so large a number as a string');
export const count = z.int().min(0);
/** Describes an object that Sluice itself has made, without spelling it out. */
export const objectOf = <T>() => z.looseObject({}) as unknown as z.ZodType<T>;

/** A map from users' names. Zod drops the key `__proto__`, which is a column name like any other, so it is escaped. */
export function recordOf<T extends z.ZodType>(values: T) {
  const respell = <R>(given: R, from: RegExp, to: string): R =>
    typeof given === 'object' && given !== null && !Array.isArray(given)
      ? (Object.fromEntries(Object.entries(given).map(([key, value]) => [key.replace(from, to), value])) as R)
      : given;
  return z.preprocess(
    (given) => respell(given, /^_*__proto__$/, '_$&'),
    z.record(z.string(), values).overwrite((parsed) => respell(parsed, /^_(_*__proto__)$/, '$1')),
  );
}

export function jsonFromText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** JSON, or `a=b,c=d`. */
export function mapFromText(text: string): unknown {
  const pairs = text.split(',').map((pair) => /^([^={]+)=(.*)$/s.exec(pair)?.slice(1));
  return pairs.every(Boolean) ? Object.fromEntries(pairs as string[][]) : jsonFromText(text);
}

const KINDS: Record<string, string> = {
  record: 'a map such as {"a": "b"}, or a=b,c=d',
  object: 'a JSON object',
  array: 'a list',
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
};

/** The validator's own words are meant for programmers. */
function wording(issue: z.core.$ZodRawIssue): string | undefined {
  const unit = 'origin' in issue && { string: ' characters', array: ' items' }[issue.origin as string];
  switch (issue.code) {
    case 'invalid_type':
      return `expected ${KINDS[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `expected ${issue.values
        .map(String)
        .join(', ')
        .replace(/, (?=[^,]*$)/, ' or ')}`;
    case 'too_small':
      return issue.minimum === 1 && unit
        ? 'it may not be empty'
        : `expected ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum}${unit || ''}`;
    case 'too_big':
      return `expected at most ${issue.maximum}${unit || ''}`;
    case 'invalid_union': {
      const kinds = (issue as { options?: unknown[] }).options;
      return kinds ? `expected one of ${kinds.join(', ')}` : 'it has none of the forms that are allowed here';
    }
  }
}

/** Checks what a user gave against a schema, and words the first fault for them. `place` says where it stood. */
export function parseInput<T extends z.ZodType>(schema: T, given: unknown, place: string): z.infer<T> {
  const named = schema instanceof z.ZodObject ? respelled(Object.keys(schema.shape), given, place) : given;
  const parsed = schema.safeParse(named, { error: wording });
  if (parsed.success) return parsed.data;

  const issue = parsed.error.issues[0]!;
  const path = issue.path.join('.');
  if (issue.code === 'unrecognized_keys') {
    const known = Object.keys(schemaAt(schema, named, issue.path)?.shape ?? {});
    const key = issue.keys[0]!;
    throw new SluiceError(
      `Unknown option ${quoted(key)} in ${path ? `${path} of ` : ''}${place}.${didYouMean(key, known)}`,
    );
  }
  const value = issue.path.reduce(
    // A list or a map may have been given as text.
    (outer: unknown, key) =>
      typeof outer === 'string' ? outer : (outer as Record<PropertyKey, unknown> | undefined)?.[key],
    named,
  );
  const why = issue.message.replace(/^Invalid \w+: /, '');
  if (value === undefined) throw new SluiceError(`${path || 'Everything'} is missing from ${place}: ${why}.`);
  const shown = quoted(typeof value === 'string' ? value : (JSON.stringify(value) ?? typeof value));
  throw new SluiceError(
    `${path ? `The option ${path} in ${place}` : `The whole of ${place}`} cannot be ${shown}: ${why}.`,
  );
}

/** Names are matched loosely: storage hands back metadata names in lower case. */
function respelled(known: string[], given: unknown, place: string): unknown {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) return given;
  if (Object.keys(given).every((key) => known.includes(key))) return given;
  const find = nameFinder(known);
  const entries = Object.entries(given).map(([key, value]) => [find(key)[0] ?? key, value] as [string, unknown]);
  const repeated = entries.find(([name], at) => entries.findIndex(([other]) => other === name) !== at);
  if (repeated) throw new SluiceError(`The option ${repeated[0]} is given twice in ${place}. Keep one.`);
  return Object.fromEntries(entries);
}

/** The object schema that a value at `path` was checked against. */
function schemaAt(schema: unknown, value: unknown, path: PropertyKey[]): z.ZodObject | undefined {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) return schemaAt(schema.unwrap(), value, path);
  if (schema instanceof z.ZodUnion) {
    const { kind } = value as { kind?: unknown };
    const chosen = (schema.options as z.ZodType[]).find(
      (option) =>
        option instanceof z.ZodObject &&
        (option.shape.kind as z.ZodType | undefined)?.safeParse(kind).success !== false,
    );
    return schemaAt(chosen, value, path);
  }
  if (!(schema instanceof z.ZodObject)) return undefined;
  const [key, ...rest] = path as string[];
  return key === undefined ? schema : schemaAt(schema.shape[key], (value as Record<string, unknown>)[key], rest);
}
