import { quoted, SluiceError } from '../base/errors';
import { MB } from '../base/limits';
import type { Options } from '../base/options';
import { quoteName } from '../cassandra/cql';
import { type Column, columnFinder, type Table } from '../cassandra/schema';
import { ByteSink, SinkFull } from '../codecs/byte-sink';
import { BadValue, loneSpelling } from '../codecs/codec';
import { cellCodec } from '../codecs/composites';
import { scalarsIn } from '../codecs/cql-type';
import { hasCodec } from '../codecs/scalars';

const COMPARISONS = { eq: '=', gt: '>', gte: '>=', lt: '<', lte: '<=' };
export type Operator = keyof typeof COMPARISONS;

/** A column's name, with `.gte` or the like after it, and a value. Repeating a plain name allows any of its values. */
export type Where = [name: string, value: string][];

export function wherePairs(given: Options['where'] = {}): Where {
  return Object.entries(given).flatMap(([name, test]): Where => {
    if (typeof test !== 'object' || Array.isArray(test)) return [test].flat().map((each) => [name, String(each)]);
    return Object.entries(test).map(([comparison, bound]) => [`${name}.${comparison}`, String(bound)]);
  });
}

export interface Filter {
  column: Column;
  comparison: Operator;
  texts: string[];
  values: Buffer[];
}

/** The protocol counts a statement's values in two bytes, and a scan adds two of its own. */
const MOST = { values: 65_000, bytes: 4 * MB };

const tooLarge = () =>
  new SluiceError(`Filters may have at most ${MOST.values} values, of ${MOST.bytes / MB} MB in all. Give fewer.`);

export function parseFilters(table: Table, where: Where): Filter[] {
  const findColumn = columnFinder(table);
  const filters: Filter[] = [];
  const [seen, encoded] = [new Set<string>(), new ByteSink(64, MOST.bytes)];
  if (where.length > MOST.values) throw tooLarge();
  for (const [given, text] of where) {
    const suffixed = table.columns.some(({ name }) => name === given) ? null : /^(.*)\.(eq|gte?|lte?)$/s.exec(given);
    const [column, comparison] = [
      findColumn(suffixed?.[1] ?? given, 'the filter'),
      (suffixed?.[2] ?? 'eq') as Operator,
    ];
    let filter = filters.find((each) => each.column === column && each.comparison === comparison);
    if (filter && comparison !== 'eq') throw new SluiceError(`The filter ${quoted(given)} is given twice. Keep one.`);
    if (!filter) filters.push((filter = { column, comparison, texts: [], values: [] }));
    const value = encode(column, text, encoded);
    const identity = `${filters.indexOf(filter)} ${value.toString('latin1')}`;
    if (seen.has(identity)) continue;
    seen.add(identity);
    filter.texts.push(text);
    filter.values.push(value);
  }
  return filters;
}

function encode({ name, type, typeName }: Column, text: string, sink: ByteSink): Buffer {
  if (!scalarsIn(type).every(hasCodec))
    throw new SluiceError(`A ${typeName} column such as ${quoted(name)} cannot be filtered.`);
  try {
    const start = sink.length;
    cellCodec(type, loneSpelling({}))(text, sink);
    return sink.view().subarray(start);
  } catch (error) {
    if (error instanceof SinkFull) throw tooLarge();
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
