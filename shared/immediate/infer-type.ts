import type { Options } from '../base/options';
import { ByteSink } from '../codecs/byte-sink';
import { type Spelling, unlessBad } from '../codecs/codec';
import type { Literal } from '../codecs/literal';
import { scalarCodec } from '../codecs/scalars';

type Scalar = Extract<Literal, { text: string }>;

/** A postcode or a telephone number, which a numeric column would change. */
const CODE_LIKE = /^(?:-?0\d|\+)/;

/**
 * The narrowest type that holds all the values as they are meant, or else text. Nulls must have been left out.
 * `whole` says that no more values follow, so that a type needs no room to spare.
 */
export function inferType(values: Literal[], options: Options, whole: boolean): string {
  if (values.length === 0) return 'text';
  if (values.every((value) => 'text' in value)) return scalarType(values, options, whole);

  const inner = (parts: Literal[]) =>
    parts.every((part) => 'text' in part) ? inferType(parts, options, whole) : undefined;
  // `{}` is an empty set as well as an empty map.
  const filled = values.filter((value) => value.kind !== 'entries' || value.entries.length > 0);
  if (filled.every((value) => value.kind === 'entries')) {
    const [key, value] = [0, 1].map((part) =>
      inner(filled.flatMap(({ entries }) => Array.from(entries, (entry) => entry[part]!))),
    );
    return key && value ? `map<${key}, ${value}>` : 'text';
  }
  const element =
    filled.every((value) => value.kind === 'sequence') && inner(filled.flatMap(({ items }) => [...items]));
  return element ? `list<${element}>` : 'text';
}

function scalarType(values: Scalar[], options: Options, whole: boolean): string {
  const texts = values.map(({ text }) => text);
  const all = (pattern: RegExp) => texts.every((text) => pattern.test(text));
  const some = (pattern: RegExp) => texts.some((text) => pattern.test(text));
  const reads = (type: string, conventions: Partial<Spelling['conventions']> = {}) => {
    const codec = scalarCodec(type, {
      ...options,
      conventions: { dateOrder: options.dateOrder, ...conventions, saw() {} },
    });
    const out = new ByteSink();
    const converted = unlessBad(() => {
      for (const text of texts) codec(text, out);
      return true;
    });
    return converted ?? false;
  };
  const readsAsNumber = (type: string) =>
    (options.decimalSeparator ? [options.decimalSeparator] : (['.', ','] as const)).some((decimalSeparator) =>
      reads(type, { decimalSeparator }),
    );

  // What JSON puts in quotes is not meant as a number.
  const mayBeNumbers = values.every(({ kind }) => kind === 'bare') && !some(CODE_LIKE);
  if (all(/^-?\d+$/)) return mayBeNumbers ? integerType(texts.map(BigInt), whole) : 'text';
  if (all(/^(?:true|false|yes|no)$/i)) return 'boolean';
  if (all(/-/) && reads('uuid')) return 'uuid';
  if (all(/^0x/) && reads('blob')) return 'blob';
  if (!some(/:/) && reads('date')) return 'date';
  if (all(/:/) && reads('time')) return 'time';
  if (reads('inet')) return 'inet';
  if (some(/:/) && reads('timestamp')) return 'timestamp';
  if (!mayBeNumbers || !some(/[.,]|e[+-]/i)) return 'text';
  if (!some(/e/i) && readsAsNumber('decimal')) return 'decimal';
  return readsAsNumber('double') ? 'double' : 'text';
}

function integerType(values: bigint[], whole: boolean): string {
  const spare = whole ? 0 : 5;
  const fit = (bits: number) => values.every((value) => BigInt.asIntN(bits, value) === value);
  return fit(32 - spare) ? 'int' : fit(64) ? 'bigint' : 'varint';
}
