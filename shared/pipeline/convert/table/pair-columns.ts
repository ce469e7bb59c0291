import { quoted, SluiceError } from '../../../base/errors';
import { didYouMean } from '../../../base/names';
import type { Options } from '../../../base/options';
import { columnFinder } from '../../../cassandra/columns';
import { type Column, fullName, isKey, type Table } from '../../../cassandra/schema';
import type { CqlType } from '../../../codecs/cql-type';
import { parseFilters, type Where } from '../../../tables/filters';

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
  for (const { column, name } of renamed) {
    const twin = target.columns.find((each) => each.name === name);
    // A narrower target may do without part of the source's key, if `columns` shows that to be meant.
    if (!twin && chosen && isKey(column)) continue;
    if (!twin) {
      const nearest = didYouMean(
        name,
        target.columns.map((each) => each.name),
      );
      throw new SluiceError(
        `${fullName(target)} has no column ${quoted(name)}.${nearest} Add it, map it with rename, or leave it out with columns.`,
      );
    }
    if (renamed.filter((each) => each.name === name).length > 1)
      throw new SluiceError(`Two columns would fill ${quoted(name)}. Correct rename.`);
    if (
      structureOf(column.type) !== structureOf(twin.type) &&
      !WIDENINGS.includes(`${column.typeName} ${twin.typeName}`)
    ) {
      throw new SluiceError(
        `The column ${quoted(column.name)} is ${column.typeName} in ${fullName(source)}, but ${quoted(name)} is ${twin.typeName} in ` +
          `${fullName(target)}. Leave it out with columns, or export it and load the file to convert it.`,
      );
    }
  }
  const sourceOf = ({ name }: Column) => renamed.findIndex((each) => each.name === name);
  const unfilled = target.columns.find((column) => isKey(column) && sourceOf(column) < 0);
  if (unfilled)
    throw new SluiceError(
      `Nothing fills the key column ${quoted(unfilled.name)} of ${fullName(target)}. Map a column to it with rename.`,
    );
  const columns = target.columns.filter((column) => sourceOf(column) >= 0);
  return { columns, sources: columns.map(sourceOf) };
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
