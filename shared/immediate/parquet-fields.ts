import { asDamage } from '../base/errors';
import { MB } from '../base/limits';
import type { Literal } from '../codecs/literal';
import { speller } from '../pipeline/convert/parquet/literals';
import { openParquet } from '../pipeline/read/parquet/footer';
import { batchesOf } from '../pipeline/read/parquet/pages';
import { RowAssembler } from '../pipeline/read/parquet/rows';
import type { Meaning, ParquetType } from '../pipeline/read/parquet/schema';
import type { Content } from '../storage/content';
import type { Field } from './sample-fields';

const SAMPLE = { rows: 2000, bytes: MB };

/** A Parquet file's fields, with the types of its schema and the values of its first rows. */
export async function parquetFields(content: Content): Promise<{ fields: Field[]; whole: boolean }> {
  const file = await openParquet(content);
  const fields = file.fields.map(({ name, type }) => ({
    name,
    type: cqlTypeOf(type) ?? 'text',
    values: [] as Literal[],
  }));
  const first = await batchesOf(file, file.fields, { offset: 0, length: file.rows }, SAMPLE).next();
  if (first.done) return { fields, whole: true };
  try {
    const rows = new RowAssembler(first.value);
    const spellers = file.fields.map(({ type }) => speller(type, undefined, false));
    for (let row = 0; row < first.value.rows; row++)
      file.fields.forEach(({ type }, at) => fields[at]!.values.push(spellers[at]!(rows.read(type))));
  } catch (error) {
    throw asDamage('Parquet file', error);
  }
  return { fields, whole: first.value.rows === file.rows };
}

const RENAMED: Partial<Record<Meaning['kind'], string>> = {
  float16: 'float',
  string: 'text',
  binary: 'blob',
  interval: 'duration',
};

/** Undefined for a struct, and for whatever holds one: a proposal names no user-defined types. */
function cqlTypeOf(type: ParquetType): string | undefined {
  if (type.kind === 'struct') return undefined;
  if (type.kind === 'leaf') {
    const { meaning } = type;
    if (meaning.kind !== 'integer') return RENAMED[meaning.kind] ?? meaning.kind;
    return ['int', 'bigint', 'varint'][Number(meaning.bits === 64) + Number(meaning.unsigned)];
  }
  const parts =
    type.kind === 'map' && type.item.kind === 'struct' ? type.item.fields.map((part) => part.type) : [type.item];
  const names = parts.map(cqlTypeOf).map((name) => (name?.includes('<') ? `frozen<${name}>` : name));
  return names.every(Boolean) ? `${type.kind}<${names.join(', ')}>` : undefined;
}
