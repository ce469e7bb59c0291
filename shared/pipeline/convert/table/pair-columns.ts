import { quoted, SluiceError } from '../../../base/errors';
import { nameFinder } from '../../../base/names';
import type { Options } from '../../../base/options';
import { type Column, columnFinder, fullName, isKey, type Table } from '../../../cassandra/schema';
import { conversion, partAt } from '../../../codecs/conversion';
import { parseFilters, type Where } from '../../../tables/filters';
import { fieldResolver, isMisfit, mapFields, pathsOf } from '../mapping';
import { checkSupplies } from '../supplies';

/** A source column, or with `steps` a part of one, and the name that it has in the target. */
export interface Renamed {
  column: Column;
  steps?: string[];
  name: string;
}

/** The source's key, and its other columns or those that `columns` chooses, by their old or their new names. */
export function renamedColumns(source: Table, options: Pick<Options, 'columns' | 'rename'>): Renamed[] {
  const { columns, rename = {} } = options;
  const findColumn = columnFinder(source);
  const paths = pathsOf(options).filter(({ name }) => !source.columns.some((column) => column.name === name));
  const parts = paths.map(({ name, steps: [root = '', ...steps] }) => {
    const column = findColumn(root, 'rename');
    if (partAt(column.type, steps)) return { column, steps, name: rename[name]! };
    throw new SluiceError(
      `The column ${quoted(root)} is ${column.typeName}, which has no ${quoted(steps.join('.'))}. Correct it in rename.`,
    );
  });
  const wholes = Object.entries(rename).filter(([from]) => !paths.some(({ name }) => name === from));
  const names = new Map(wholes.map(([from, to]) => [findColumn(from, 'rename'), to]));
  const chosen = columns
    ?.filter((name) => !parts.some((part) => part.name === name))
    .map((name) => [...names].find(([, to]) => to === name)?.[0] ?? findColumn(name, 'columns'));
  const own = source.columns.filter((column) => !chosen || isKey(column) || chosen.includes(column));
  return [...own.map((column) => ({ column, name: names.get(column) ?? column.name })), ...parts];
}

/** The column that a new table needs for one of these. */
export function columnFor({ column, steps, name }: Renamed): Column {
  const { type } = partAt(column.type, steps ?? [])!;
  if (!steps) return { ...column, name };
  if (type.kind === 'scalar') return { name, type, typeName: type.name, role: 'regular' };
  throw new SluiceError(
    `createTable cannot make a column for ${quoted(name)}, which is not a single value. Create the table first.`,
  );
}

/** The target's columns that get a value, key first; what is read for them; and each one's place in that, or -1. */
export function pairColumns(source: Table, renamed: Renamed[], target: Table, options: Options) {
  const { constants, generated, ignoreUnknown } = options;
  const supplied = checkSupplies(target, options);
  if (Object.values(generated ?? {}).includes('line'))
    throw new SluiceError('A table has no lines, so generated cannot give one. Use uuid or timeuuid.');
  const [resolve, resolveByName] = [fieldResolver(target, { constants, generated }), fieldResolver(target, {})];
  const isUnknown = (name: string) => isMisfit(resolveByName(name));
  const isRoot = ({ column, steps }: Renamed) =>
    !steps && renamed.some((other) => other.steps && other.column === column);
  // A narrower target may do without part of the source's key, if `columns` shows that to be meant.
  const spare = renamed.filter(
    (each) => isUnknown(each.name) && (ignoreUnknown || isRoot(each) || (options.columns && isKey(each.column))),
  );
  const fieldOf = mapFields(
    renamed.filter((each) => !spare.includes(each)).map(({ name }) => name),
    resolve,
  );
  const unfilled = target.columns.find((column) => isKey(column) && !fieldOf.has(column) && !supplied.has(column));
  if (unfilled)
    throw new SluiceError(
      `Nothing fills the key column ${quoted(unfilled.name)} of ${fullName(target)}. Map a column to it with rename, or fill it with constants or generated.`,
    );
  const read = renamed.filter((each) => isKey(each.column) || !spare.includes(each));
  const columns = target.columns.filter((column) => fieldOf.has(column) || supplied.has(column));
  const sources = columns.map((column) => read.findIndex(({ name }) => name === fieldOf.get(column)));
  const ignored = spare.filter((each) => ignoreUnknown && !isRoot(each)).map(({ name }) => name);
  columns.forEach((to, slot) => {
    const { column: from, steps = [] } = read[sources[slot]!] ?? {};
    const type = from && partAt(from.type, steps)!.type;
    if (!type) return;
    if (type.kind === 'udt' && to.type.kind === 'udt') {
      const find = nameFinder(to.type.fields);
      ignored.push(...type.fields.filter((field) => find(field).length === 0).map((field) => `${from.name}.${field}`));
    }
    if (conversion(type, to.type, options)) return;
    throw new SluiceError(
      `The column ${quoted(from.name)} is ${from.typeName} in ${fullName(source)}, but ${quoted(to.name)} is ${to.typeName} in ` +
        `${fullName(target)}, which cannot hold its values. Leave it out with columns${type.kind === 'udt' ? ', or drop its other fields with ignoreUnknown' : ''}.`,
    );
  });
  return { columns, read, sources, ignored };
}

/** A copy that fills key columns with constants owns only those rows of its target. */
export function whereOfConstants(target: Table, { constants = {} }: Options): Where {
  const findColumn = columnFinder(target);
  return Object.entries(constants)
    .filter(([name]) => isKey(findColumn(name, 'constants')))
    .map(([name, value]) => [`${name}.eq`, typeof value === 'object' ? JSON.stringify(value) : String(value)]);
}

/** The source's filters, as they apply to the target. */
export function whereInTarget(source: Table, where: Where, renamed: Renamed[]): Where {
  return parseFilters(source, where).flatMap(({ column, comparison, texts }) => {
    const name = renamed.find((each) => each.column === column && !each.steps)?.name;
    if (!name)
      throw new SluiceError(
        `The filter on ${quoted(column.name)} must also apply to the target. Add that column to columns.`,
      );
    return texts.map((text): Where[number] => [`${name}.${comparison}`, text]);
  });
}
