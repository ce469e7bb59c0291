import type { SchemaElement } from 'hyparquet-writer';
import type { CqlType } from '../../codecs/cql-type';
import { innerValues, toJson, toText } from '../../codecs/to-json';

type Shape = Omit<SchemaElement, 'name'>;

/** A CQL type as Parquet holds it: its part of the schema, and its values as the writer takes them. */
export interface ParquetColumn {
  schema: SchemaElement[];
  valueOf(bytes: Buffer | null): unknown;
}

const STRING: Shape = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } };
const asIs = (bytes: Buffer) => bytes;
const integer = (bytes: Buffer) => bytes.readIntBE(0, bytes.length);
const long = (bytes: Buffer) => bytes.readBigInt64BE();

/** Any other type becomes a string: Parquet has none that holds all its values, or Spark cannot read the one it has. */
const SCALARS: Record<string, [Shape, (bytes: Buffer) => unknown]> = {
  text: [STRING, asIs],
  ascii: [STRING, asIs],
  blob: [{ type: 'BYTE_ARRAY' }, asIs],
  boolean: [{ type: 'BOOLEAN' }, (bytes) => bytes[0] !== 0],
  tinyint: [{ type: 'INT32', converted_type: 'INT_8' }, integer],
  smallint: [{ type: 'INT32', converted_type: 'INT_16' }, integer],
  int: [{ type: 'INT32' }, integer],
  bigint: [{ type: 'INT64' }, long],
  counter: [{ type: 'INT64' }, long],
  float: [{ type: 'FLOAT' }, (bytes) => bytes.readFloatBE()],
  double: [{ type: 'DOUBLE' }, (bytes) => bytes.readDoubleBE()],
  date: [{ type: 'INT32', converted_type: 'DATE' }, (bytes) => bytes.readUInt32BE() - 2 ** 31],
  timestamp: [
    {
      type: 'INT64',
      converted_type: 'TIMESTAMP_MILLIS',
      logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
    },
    long,
  ],
};

export function parquetColumn(name: string, type: CqlType, required = false): ParquetColumn {
  const [shape, inner, read] = present(type);
  // Cassandra lets any type hold a value of no bytes, which only these can show.
  const mayBeEmpty = type.kind === 'scalar' && SCALARS[type.name]?.[1] === asIs;
  return {
    schema: [{ name, repetition_type: required ? 'REQUIRED' : 'OPTIONAL', ...shape }, ...inner],
    valueOf: (bytes) => (bytes && (bytes.length > 0 || mayBeEmpty) ? read(bytes) : null),
  };
}

function present(type: CqlType): [shape: Shape, inner: SchemaElement[], read: (bytes: Buffer) => unknown] {
  if (type.kind === 'scalar') {
    const [shape, read] = SCALARS[type.name] ?? [STRING, (bytes) => toText(toJson(type, bytes))];
    return [shape, [], read];
  }
  const repeated = (name: string, parts: ParquetColumn[]): SchemaElement[] => [
    { name, repetition_type: 'REPEATED', num_children: parts.length },
    ...parts.flatMap(({ schema }) => schema),
  ];
  switch (type.kind) {
    case 'map': {
      const [key, value] = [parquetColumn('key', type.key, true), parquetColumn('value', type.value)];
      const read = (bytes: Buffer) =>
        innerValues(type, bytes).flatMap((part, at, parts) =>
          at % 2 ? [] : { key: key.valueOf(part), value: value.valueOf(parts[at + 1] ?? null) },
        );
      return [{ converted_type: 'MAP', num_children: 1 }, repeated('key_value', [key, value]), read];
    }
    case 'tuple':
    case 'udt': {
      // Spark names a tuple's fields so.
      const names = type.kind === 'udt' ? type.fields : type.items.map((_, at) => `_${at + 1}`);
      const fields = type.items.map((item, at) => parquetColumn(names[at]!, item));
      const read = (bytes: Buffer) => {
        const parts = innerValues(type, bytes);
        return Object.fromEntries(fields.map((field, at) => [names[at]!, field.valueOf(parts[at] ?? null)]));
      };
      return [{ num_children: fields.length }, fields.flatMap(({ schema }) => schema), read];
    }
    default: {
      const element = parquetColumn('element', type.element);
      const read = (bytes: Buffer) => innerValues(type, bytes).map((part) => element.valueOf(part));
      return [{ converted_type: 'LIST', num_children: 1 }, repeated('list', [element]), read];
    }
  }
}
