import type { SchemaElement, SchemaTree, TimeUnit } from 'hyparquet';
import { LIMITS } from '../../../base/limits';

/** What a stored value stands for. `digits` is how many of a number's digits are a fraction, of one or of a second. */
export type Meaning =
  | { kind: 'boolean' | 'float' | 'double' | 'float16' | 'string' | 'binary' | 'uuid' | 'date' | 'interval' }
  | { kind: 'integer'; bits: number; unsigned: boolean }
  | { kind: 'decimal' | 'time'; digits: number }
  | { kind: 'timestamp'; digits: number; utc: boolean };

/** A column as it is stored: values, each with the levels that place it in its row. */
export interface Leaf {
  /** Its place among the file's stored columns. */
  index: number;
  element: SchemaElement;
  meaning: Meaning;
  maxDefinition: number;
  maxRepetition: number;
}

/** A field's type. It is null in a row whose definition level is below `definition`. */
export type ParquetType = { definition: number; leaves: Leaf[] } & (
  | { kind: 'leaf'; meaning: Meaning }
  | { kind: 'struct'; fields: ParquetField[] }
  /** A map is a list of structs, each of a key and a value. */
  | { kind: 'list' | 'map'; item: ParquetType; repetition: number }
);

export interface ParquetField {
  name: string;
  type: ParquetType;
}

interface Levels {
  definition: number;
  repetition: number;
}

export function fieldsOf(root: SchemaTree): ParquetField[] {
  let leafCount = 0;
  const fieldOf = (node: SchemaTree, outer: Levels): ParquetField => ({
    name: node.element.name,
    type: typeOf(node, outer),
  });

  function typeOf(node: SchemaTree, outer: Levels): ParquetType {
    const { repetition_type: repetition } = node.element;
    if (repetition === 'REPEATED') return listOf('list', outer, (inner) => presentTypeOf(node, inner));
    return presentTypeOf(node, { ...outer, definition: outer.definition + Number(repetition === 'OPTIONAL') });
  }

  function listOf(kind: 'list' | 'map', { definition, repetition }: Levels, itemOf: (inner: Levels) => ParquetType) {
    const item = itemOf({ definition: definition + 1, repetition: repetition + 1 });
    return { kind, item, definition, repetition: repetition + 1, leaves: item.leaves };
  }

  /** The type of a node at levels that already count its own repetition. */
  function presentTypeOf(node: SchemaTree, levels: Levels): ParquetType {
    const { element, children, path } = node;
    const { definition, repetition } = levels;
    if (path.length > 3 * LIMITS.nesting) throw new RangeError('its schema nests too deeply');
    if (children.length === 0) {
      const meaning = meaningOf(element);
      const leaf = { index: leafCount++, element, meaning, maxDefinition: definition, maxRepetition: repetition };
      return { kind: 'leaf', meaning, definition, leaves: [leaf] };
    }
    const annotation = element.logical_type?.type ?? element.converted_type;
    const repeated = children.length === 1 && children[0]!.element.repetition_type === 'REPEATED' && children[0]!;
    if (repeated && (annotation === 'MAP' || annotation === 'MAP_KEY_VALUE') && repeated.children.length === 2)
      return listOf('map', levels, (inner) => structOf(repeated, inner));
    if (!repeated || (annotation !== 'LIST' && annotation !== 'MAP')) return structOf(node, levels);
    // In the older forms of a list, the repeated node is itself the item.
    const [wrapped, other] = repeated.children;
    const isItem =
      !wrapped ||
      other ||
      wrapped.element.repetition_type === 'REPEATED' ||
      /^array$|_tuple$/.test(repeated.element.name);
    return listOf('list', levels, (inner) => (isItem ? presentTypeOf(repeated, inner) : typeOf(wrapped, inner)));
  }

  function structOf({ children }: SchemaTree, levels: Levels): ParquetType {
    const fields = children.map((child) => fieldOf(child, levels));
    return { kind: 'struct', fields, definition: levels.definition, leaves: fields.flatMap(({ type }) => type.leaves) };
  }

  return root.children.map((child) => fieldOf(child, { definition: 0, repetition: 0 }));
}

const DIGITS: Record<TimeUnit, number> = { MILLIS: 3, MICROS: 6, NANOS: 9 };

/** Older writers give only a converted type, and Impala gives strings neither. */
function meaningOf({ type, logical_type: logical, converted_type: converted, scale = 0 }: SchemaElement): Meaning {
  if (type === undefined) throw new Error('a column has no type');
  const [, older = '', unit] = /^(\w+?)(?:_(MILLIS|MICROS|\d+))?$/.exec(converted ?? '') ?? [];
  const digits = DIGITS[logical && 'unit' in logical ? logical.unit : (unit as TimeUnit)];
  const isInteger = type === 'INT32' || type === 'INT64';
  const isBytes = type.endsWith('BYTE_ARRAY');
  const is = (name: string) => logical?.type === name || older === name;

  if (type === 'INT96') return { kind: 'timestamp', digits: 9, utc: true };
  if (is('DECIMAL') && (isInteger || isBytes))
    return { kind: 'decimal', digits: logical?.type === 'DECIMAL' ? logical.scale : scale };
  if (isBytes) {
    if (['STRING', 'UTF8', 'ENUM', 'JSON'].some(is)) return { kind: 'string' };
    return { kind: is('UUID') ? 'uuid' : is('FLOAT16') ? 'float16' : is('INTERVAL') ? 'interval' : 'binary' };
  }
  if (!isInteger) return { kind: type === 'BOOLEAN' ? 'boolean' : type === 'FLOAT' ? 'float' : 'double' };
  if (is('DATE')) return { kind: 'date' };
  if (is('TIME')) return { kind: 'time', digits };
  if (is('TIMESTAMP'))
    return { kind: 'timestamp', digits, utc: logical?.type !== 'TIMESTAMP' || logical.isAdjustedToUTC };
  const unsigned = logical?.type === 'INTEGER' ? !logical.isSigned : older === 'UINT';
  return { kind: 'integer', bits: type === 'INT32' ? 32 : 64, unsigned };
}
