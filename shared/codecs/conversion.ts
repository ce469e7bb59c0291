import { nameFinder } from '../base/names';
import type { Options } from '../base/options';
import { ByteSink } from './byte-sink';
import { BadValue, loneSpelling } from './codec';
import { memberCodec } from './composites';
import { type CqlType, innerTypes, scalarsIn } from './cql-type';
import { checkNotRounded, floatingText } from './exactness';
import { type Literal, NULL, quotedLiteral, toJsonText } from './literal';
import { hasCodec, isTextual } from './scalars';
import { innerValues, toJson, toText } from './to-json';

/** Spells a stored value for the codec of another type. Throws a BadValue if that type would change it. */
type Respeller = (bytes: Buffer) => Literal;

const FAMILIES = [/int$|^(counter|decimal|float|double)$/, /^(date|timestamp)$/, /uuid$/];
const nameOf = (type: CqlType) => (type.kind === 'scalar' ? type.name : '');

/** Whether two types hold their values in the same bytes. Two keyspaces may name one user-defined type differently. */
export function holdsSameBytes(from: CqlType, to: CqlType): boolean {
  const structureOf = (type: CqlType) =>
    JSON.stringify(type, function (this: CqlType, key, value: unknown) {
      return key === 'name' && this.kind === 'udt' ? undefined : value;
    });
  return (
    structureOf(from) === structureOf(to) || ['ascii text', 'timeuuid uuid'].includes(`${nameOf(from)} ${nameOf(to)}`)
  );
}

/** Turns the bytes of one type into those of another. Undefined if no value of the one could be a value of the other. */
export function conversion(
  from: CqlType,
  to: CqlType,
  options: Options,
): ((bytes: Buffer) => Buffer | null) | undefined {
  if (holdsSameBytes(from, to)) return (bytes) => bytes;
  const respell = scalarsIn(to).every(hasCodec) && respeller(from, to, options);
  if (!respell) return undefined;
  const [codec, out] = [memberCodec(to, loneSpelling(options)), new ByteSink()];
  return (bytes) => {
    if (bytes.length === 0 && !isTextual(nameOf(to))) return nameOf(to) === 'blob' ? bytes : null;
    out.length = 0;
    codec(respell(bytes), out);
    return Buffer.from(out.view());
  };
}

function respeller(from: CqlType, to: CqlType, options: Options): Respeller | undefined {
  const [source, target] = [nameOf(from), nameOf(to)];
  const asText: Respeller = (bytes) => quotedLiteral(toText(toJson(from, bytes))!);
  if (isTextual(source) || isTextual(target) || (source && source === target)) return asText;
  if (source || target) {
    if (!FAMILIES.some((family) => family.test(source) && family.test(target))) return undefined;
    return FAMILIES[0]!.test(source) ? numberRespeller(from, target) : asText;
  }
  const pairs = innerPairs(from, to, options);
  const inner = pairs?.map(([part, target]) => (target ? respeller(part, target, options) : () => NULL));
  if (!inner?.every((each) => each !== undefined)) return undefined;
  return (bytes) => {
    const items = innerValues(from, bytes).map((part, at) => (part ? inner[at % inner.length]!(part) : NULL));
    if (from.kind === 'udt') {
      const entries = items.map((item, at): [Literal, Literal] => [quotedLiteral(from.fields[at]!), item]);
      return { kind: 'entries', entries };
    }
    if (from.kind === 'map')
      return {
        kind: 'entries',
        entries: items.flatMap((key, at) => (at % 2 ? [] : [[key, items[at + 1]!] as [Literal, Literal]])),
      };
    if (to.kind === 'set' && new Set(items.map(toJsonText)).size < items.length)
      throw new BadValue('a set would drop the elements that this value repeats; use a list column');
    return { kind: 'sequence', items };
  };
}

/** Each type within the first, with the one within the second that takes it. */
function innerPairs(
  from: CqlType,
  to: CqlType,
  { ignoreUnknown }: Options,
): [CqlType, CqlType | undefined][] | undefined {
  const [sources, targets] = [innerTypes(from), innerTypes(to)];
  if (from.kind === 'udt' && to.kind === 'udt') {
    const find = nameFinder(to.fields);
    const takers = from.fields.map((field) => targets[to.fields.indexOf(find(field)[0] ?? '')]);
    return ignoreUnknown || takers.every(Boolean) ? sources.map((part, at) => [part, takers[at]]) : undefined;
  }
  const isAlike = from.kind === to.kind || ('element' in from && 'element' in to);
  return isAlike && sources.length === targets.length ? sources.map((part, at) => [part, targets[at]]) : undefined;
}

function numberRespeller(from: CqlType, target: string): Respeller {
  const source = nameOf(from);
  return (bytes) => {
    const binary = source === 'float' ? bytes.readFloatBE() : source === 'double' ? bytes.readDoubleBE() : undefined;
    const text = binary === undefined ? toText(toJson(from, bytes))! : floatingText(binary, source === 'float', target);
    checkNotRounded(
      text,
      target,
      (stored) => stored === binary || (Number.isInteger(stored) && String(BigInt(stored)) === text),
    );
    return { kind: 'bare', text };
  };
}

/** The part of a stored value that some names lead to, through UDTs, tuples, lists and maps. */
export function partAt(
  type: CqlType,
  [step, ...rest]: string[],
): { type: CqlType; of(bytes: Buffer): Buffer | null } | undefined {
  if (step === undefined) return { type, of: (bytes) => bytes };
  if (type.kind === 'scalar' || type.kind === 'vector') return undefined;
  const place = type.kind === 'udt' ? type.fields.indexOf(nameFinder(type.fields)(step)[0] ?? '') : Number(step);
  const next = type.kind === 'map' ? type.value : 'items' in type ? type.items[place] : place >= 0 && type.element;
  const inner = next && partAt(next, rest);
  if (!inner) return undefined;
  const of = (bytes: Buffer) => {
    const parts = innerValues(type, bytes);
    const isStep = (part: Buffer | null, at: number) =>
      type.kind === 'map' && at % 2 === 0 && toText(toJson(type.key, part)) === step;
    const part = type.kind === 'map' ? parts[parts.findIndex(isStep) + 1 || -1] : parts[place];
    return part ? inner.of(part) : null;
  };
  return { type: inner.type, of };
}
