import { SluiceError } from '../../base/errors';
import type { Options } from '../../base/options';
import type { Table } from '../../cassandra/schema';
import { parseFilters, wherePairs } from '../../tables/filters';

/** Throws if a load's options ask for a comparison that cannot be made, or make sense only with one. */
export function checkComparable(table: Table, options: Options): void {
  const { onlyChanges, mirror, where, maxDeleted, operation = 'upsert', operationColumn, ifExists } = options;
  const stray = where ? 'where' : maxDeleted !== undefined && 'maxDeleted';
  // Setting mirror to false is how one file opts out of its folder's options.
  if (stray && mirror === undefined)
    throw new SluiceError(
      `${stray} limits what mirror deletes, and picks no lines. Set mirror, or leave ${stray} out.`,
    );
  parseFilters(table, wherePairs(where));

  const other = operationColumn
    ? 'operationColumn'
    : ifExists
      ? 'ifExists'
      : operation !== 'upsert' && `the operation ${operation}`;
  if (mirror && other)
    throw new SluiceError(
      `mirror takes the input for all of the table's rows, so it cannot go with ${other}. Leave one out.`,
    );
  const isPlainUpdate = operation === 'update' && !operationColumn && !ifExists;
  if (onlyChanges && other && !isPlainUpdate)
    throw new SluiceError(
      `onlyChanges can compare plain upserts and updates, so it cannot go with ${other}. Leave one out.`,
    );
}
