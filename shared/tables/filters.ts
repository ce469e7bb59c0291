import { quoteName } from '../cassandra/cql';
import type { Column, Table } from '../cassandra/schema';
import { ByteSink } from '../codecs/byte-sink';
import { BadValue, type Spelling } from '../codecs/codec';
import { scalarsIn } from '../codecs/cql-type';
import { hasCodec } from '../codecs/scalars';
import { cellCodec } from '../codecs/values';
import { quoted, SluiceError } from '../errors';
import { columnFinder } from '../rows/mapping';

const COMPARISONS = { eq: '=', gt: '>', gte: '>=', lt: '<', lte: '<=' };
export type Comparison = keyof typeof COMPARISONS;

/** A column's name, with `.gte` or the like after it, and a value. Repeating a plain name allows any of its values. */
export type Where = [name: string, value: string][];

export interface Filter {
  column: Column;
  comparison: Comparison;
  texts: string[];
  values: Buffer[];
}

/** A lone value has no column around it to settle its convention. */
const UNAMBIGUOUS: Spelling = {
  plainNumbers: true,
  conventions: {
    saw(sign) {
      if (sign === 'dmy-or-mdy') throw new BadValue('the day could be first or second; write it as 2024-12-31');
    },
  },
};

export function parseFilters(table: Table, where: Where): Filter[] {
  const findColumn = columnFinder(table);
  const filters: Filter[] = [];
  for (const [given, text] of where) {
    const suffixed = table.columns.some(({ name }) => name === given) ? null : /^(.*)\.(eq|gte?|lte?)$/s.exec(given);
    const [column, comparison] = [
      findColumn(suffixed?.[1] ?? given, 'the filter'),
      (suffixed?.[2] ?? 'eq') as Comparison,
    ];
    let filter = filters.find((each) => each.column === column && each.comparison === comparison);
    if (filter && comparison !== 'eq') throw new SluiceError(`The filter ${quoted(given)} is given twice. Keep one.`);
    if (!filter) filters.push((filter = { column, comparison, texts: [], values: [] }));
    const value = encode(column, text);
    if (filter.values.some((each) => each.equals(value))) continue;
    filter.texts.push(text);
    filter.values.push(value);
  }
  return filters;
}

function encode({ name, type, typeName }: Column, text: string): Buffer {
  if (!scalarsIn(type).every(hasCodec))
    throw new SluiceError(`A ${typeName} column such as ${quoted(name)} cannot be filtered.`);
  try {
    const sink = new ByteSink();
    cellCodec(type, UNAMBIGUOUS)(text, sink);
    return sink.view();
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    throw new SluiceError(`The filter on ${quoted(name)} cannot be ${quoted(text)}: ${error.message}.`);
  }
}

/** The conditions as CQL, with markers for `filters.flatMap(({ values }) => values)`. */
export function conditionsOf(filters: Filter[]): string[] {
  return filters.map(({ column, comparison, values }) =>
    values.length > 1
      ? `${quoteName(column.name)} IN (${values.map(() => '?').join(', ')})`
      : `${quoteName(column.name)} ${COMPARISONS[comparison]} ?`,
  );
}
