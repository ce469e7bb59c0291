import { quoted, SluiceError } from '../../../base/errors';
import type { Options } from '../../../base/options';
import { type Column, columnFinder, fullName, isKey, type Table } from '../../../cassandra/schema';
import type { CqlType } from '../../../codecs/cql-type';
import { parseFilters, type Where } from '../../../tables/filters';
import { fieldResolver, isMisfit, mapFields } from '../mapping';

/** A source column, and the name that it has in the target. */
export interface Renamed {
  column: Column;
  name: string;
}

/** The source's key, and its other columns or those that `columns` chooses, by their old or their new names. */
export function renamedColumns(
  source: Table,
  { columns, rename = {} }: Pick<Options, 'columns' | 'rename'>,
): Renamed[] {
  const findColumn = columnFinder(source);
  const names = new Map(Object.entries(rename).map(([from, to]) => [findColumn(from, 'rename'), to]));
  const chosen = columns?.map((name) => [...names].find(([, to]) => to === name)?.[0] ?? findColumn(name, 'columns'));
  return source.columns
    .filter((column) => !chosen || isKey(column) || chosen.includes(column))
    .map((column) => ({ column, name: names.get(column) ?? column.name }));
}

/** The target's columns that get a value, key first, each with its source's place in `renamed`. */
export function pairColumns(
  source: Table,
  renamed: Renamed[],
  target: Table,
  chosen: boolean,
): { columns: Column[]; sources: number[] } {
  const resolve = fieldResolver(target, {});
  // A narrower target may do without part of the source's key, if `columns` shows that to be meant.
  const needed = renamed.filter(({ column, name }) => !(chosen && isKey(column) && isMisfit(resolve(name))));
  const names = needed.map(({ name }) => name);
  const fieldOf = mapFields(names, resolve);
  const unfilled = target.columns.find((column) => isKey(column) && !fieldOf.has(column));
  if (unfilled)
    throw new SluiceError(
      `Nothing fills the key column ${quoted(unfilled.name)} of ${fullName(target)}. Map a column to it with rename.`,
    );
  const columns = target.columns.filter((column) => fieldOf.has(column));
  const sources = columns.map((column) => renamed.findIndex(({ name }) => name === fieldOf.get(column)));
  columns.forEach((to, slot) => {
    const from = renamed[sources[slot]!]!.column;
    if (structureOf(from.type) === structureOf(to.type) || WIDENINGS.includes(`${from.typeName} ${to.typeName}`))
      return;
    throw new SluiceError(
      `The column ${quoted(from.name)} is ${from.typeName} in ${fullName(source)}, but ${quoted(to.name)} is ${to.typeName} in ` +
        `${fullName(target)}. Leave it out with columns, or export it and load the file to convert it.`,
    );
  });
  return { columns, sources };
}

/** The second of each pair holds the first's bytes unchanged. */
const WIDENINGS = ['ascii text', 'timeuuid uuid'];

/** Two keyspaces may name the same user-defined type differently. */
const structureOf = (type: CqlType) =>
  JSON.stringify(type, function (this: CqlType, key, value: unknown) {
    return key === 'name' && this.kind === 'udt' ? undefined : value;
  });

/** The source's filters, as they apply to the target. */
export function whereInTarget(source: Table, where: Where, renamed: Renamed[]): Where {
  return parseFilters(source, where).flatMap(({ column, comparison, texts }) => {
    const name = renamed.find((each) => each.column === column)?.name;
    if (!name)
      throw new SluiceError(
        `The filter on ${quoted(column.name)} must also apply to the target. Add that column to columns.`,
      );
    return texts.map((text): Where[number] => [`${name}.${comparison}`, text]);
  });
}
