import { quoted, SluiceError } from '../../base/errors';
import { columnFinder } from '../../cassandra/columns';
import type { Table } from '../../cassandra/schema';
import { type Aggregation, type Measure, MEASURES } from '../../pipeline/export/aggregate';
import type { RequestOf } from '../record/job-request';

export function planAggregation(table: Table, options: RequestOf<'aggregate'>['options'] = {}): Aggregation {
  const findColumn = columnFinder(table);
  const columns = options.top ? [...table.columns] : table.columns.slice(0, 1);
  const place = (name: string, option: string) => {
    const column = findColumn(name, option);
    if (/sum|average/.test(option) && !/^(\w*int|counter|decimal|float|double)$/.test(column.typeName)) {
      throw new SluiceError(
        `The column ${quoted(column.name)} is ${column.typeName}, which has no ${option}. Choose a number column.`,
      );
    }
    if (/min|max|top/.test(option) && /duration|vector/.test(column.typeName)) {
      throw new SluiceError(
        `The column ${quoted(column.name)} is ${column.typeName}, which has no order. Choose another.`,
      );
    }
    return columns.includes(column) ? columns.indexOf(column) : columns.push(column) - 1;
  };
  return {
    columns,
    groupBy: (options.groupBy ?? []).map((name) => place(name, 'groupBy')),
    measures: MEASURES.flatMap((measure) =>
      (options[measure] ?? []).map((name): [Measure, number] => [measure, place(name, measure)]),
    ),
    top: options.top && {
      by: place(options.top.by, 'top'),
      n: options.top.n,
      ascending: options.top.ascending ?? false,
    },
  };
}
