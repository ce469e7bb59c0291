import { FieldError, quoted, SluiceError } from '../../base/errors';
import { didYouMean, nameFinder } from '../../base/names';
import type { Options } from '../../base/options';
import { type Column, columnFinder, fullName, isKey, noSuchColumn, type Table } from '../../cassandra/schema';
import { scalarsIn } from '../../codecs/cql-type';
import { hasCodec } from '../../codecs/scalars';
import type { Target } from '../../rows/target';
import { partitionValues } from '../read/archive/paths';
import type { Layout, ParquetLayout } from '../read/open-file';
import type { CsvLayout } from '../read/text/layout';
import { checkComparable } from './comparable';
import { checkSupplies, suppliedColumns } from './supplies';
import { checkWriteOptions } from './write-options';

/** What a field is for. A file's fields, a body's and the columns of a table that is copied are all mapped here. */
export type Use = Column | 'operation' | 'ttl' | 'writeTime' | `${StampKind}(${string})` | 'ignored';

export type StampKind = 'writetime' | 'ttl';

/** Takes apart the name of a field in which DSBulk gives a cell's write time or TTL. */
export function stampField(name: string): { kind: StampKind; of: string } | undefined {
  const [, kind, of] = /^(writetime|ttl)\((.+)\)$/is.exec(name) ?? [];
  return of === undefined ? undefined : { kind: kind!.toLowerCase() as StampKind, of };
}

export const isMisfit = (use: Use | { problem: string }) => typeof use === 'object' && 'problem' in use;

/** Gives a field's use, or why it has none. */
export function fieldResolver(table: Table, options: Options): (field: string) => Use | { problem: string } {
  const findColumn = columnFinder(table);
  const renames = new Map(Object.entries(options.rename ?? {}).map(([field, to]) => [field, findColumn(to, 'rename')]));
  const chosen = chosenColumns(table, options);
  const supplied = suppliedColumns(table, options);
  const findRenamed = nameFinder([...renames.keys()]);
  const findNamed = nameFinder(table.columns.map(({ name }) => name));
  const matcher = (name?: string) => nameFinder(name === undefined ? [] : [name]);
  const findRoot = rootFinder(options);
  const [findOperation, findTtl] = [matcher(options.operationColumn), matcher(options.ttlColumn)];

  const findWriteTime = matcher(options.writeTimeColumn);
  // `columns` has always meant that all other fields are passed over.
  const takes = { writetime: options.preserveWriteTime ?? !chosen, ttl: options.preserveWriteTime || !chosen };

  function resolve(field: string): Use | { problem: string } {
    const use = asColumn(field);
    // The field that holds the write time may fill a column as well.
    return findWriteTime(field).length > 0 && (isMisfit(use) || use === 'ignored') ? 'writeTime' : use;
  }

  function asStamp({ kind, of }: { kind: StampKind; of: string }): Use | { problem: string } {
    const use = resolve(of);
    if (isMisfit(use)) return use;
    return typeof use === 'string' || isKey(use) || !takes[kind] ? 'ignored' : `${kind}(${use.name})`;
  }

  function asColumn(field: string): Use | { problem: string } {
    if (findOperation(field).length > 0) return 'operation';
    if (findTtl(field).length > 0) return 'ttl';
    const [renamed] = findRenamed(field);
    const names = renamed === undefined ? findNamed(field) : [renames.get(renamed)!.name];
    if (names.length > 1) {
      return {
        problem: `The field ${quoted(field)} fits ${names.map(quoted).join(' and ')}. Spell it exactly, or use rename.`,
      };
    }
    const column = table.columns.find(({ name }) => name === names[0]);
    const supplier = column && supplied.get(column);
    if (supplier && chosen && !chosen.includes(column)) return 'ignored';
    if (supplier)
      return {
        problem: `The field ${quoted(field)} and ${supplier} fill the same column. Leave the field out with columns, or change ${supplier}.`,
      };
    if (column) return !chosen || isKey(column) || chosen.includes(column) ? column : 'ignored';
    const stamp = stampField(field);
    if (stamp) return asStamp(stamp);
    if (chosen || options.ignoreUnknown || findRoot(field) !== undefined) return 'ignored';
    return {
      problem: `${noSuchColumn(table, field)} Correct the name, map it with rename, or leave it out with columns or ignoreUnknown.`,
    };
  }
  return resolve;
}

/** The entries of `rename` that can be paths. One whose whole name is a field's means that field. */
export const pathsOf = ({ rename = {} }: Options): { name: string; steps: string[] }[] =>
  Object.keys(rename)
    .map((name) => ({ name, steps: name.replace(/\[(\d+)]/g, '.$1').split('.') }))
    .filter(({ steps }) => steps.length > 1 && steps.every(Boolean));

/** Gives the place, among the paths, of the first that starts at a field. */
export function rootFinder(options: Options): (field: string) => number | undefined {
  const roots = pathsOf(options).map(({ steps }) => steps[0]!);
  const find = nameFinder(roots);
  return (field) => find(field).map((root) => roots.indexOf(root))[0];
}

/** Whether only `ignoreUnknown` lets a field pass. */
export function unknownTest({ table, options }: Pick<Target, 'table' | 'options'>): (field: string) => boolean {
  const resolve = fieldResolver(table, { ...options, ignoreUnknown: false });
  return (field) => options.ignoreUnknown === true && isMisfit(resolve(field));
}

/** Whether a name in a file can only have been meant as a field's name. */
export function nameRecogniser(table: Table, options: Options): (name: string) => boolean {
  const { rename = {}, operationColumn = [], ttlColumn = [], writeTimeColumn = [] } = options;
  const find = nameFinder(
    [
      table.columns.map(({ name }) => name),
      Object.keys(rename),
      pathsOf(options).map(({ steps }) => steps[0]!),
      operationColumn,
      ttlColumn,
      writeTimeColumn,
    ].flat(),
  );
  return (name) => name !== '' && find(name).length > 0;
}

function chosenColumns(table: Table, { columns }: Options): Column[] | undefined {
  const findColumn = columnFinder(table);
  return columns?.map((name) => findColumn(name, 'the option columns'));
}

/** Checks what can be checked of the options without the file. */
export function checkOptions(table: Table, options: Options): void {
  mapColumns(table, { format: 'jsonl', array: false, offset: 0, line: 1 }, options);
}

/** Checks that the file can fill the table, and gives the columns that staged rows hold: all the key, then the rest. */
export function mapColumns(table: Table, layout: Layout, options: Options, path?: string): Column[] {
  checkWriteOptions(table, options);
  checkIfExists(options);
  checkComparable(table, options);
  const resolve = fieldResolver(table, options);
  const chosen = chosenColumns(table, options);
  const supplied = checkSupplies(table, options);
  const given =
    'fields' in layout && layout.fields.length > 0 ? checkFields(table, layout, options, resolve, path) : undefined;
  const onlyDeletes = options.operation === 'delete' && !options.operationColumn;

  const lacking = given && !onlyDeletes && chosen?.find((column) => !given.includes(column));
  if (lacking)
    throw new SluiceError(
      `The option columns names ${quoted(lacking.name)}, but the file has no such field. Add it, or use rename.`,
    );
  if (onlyDeletes && chosen?.every(isKey)) {
    throw new SluiceError(
      'With delete, columns names the columns to clear, and a key cannot be cleared. Leave it out to delete rows.',
    );
  }
  const wanted = chosen ?? (onlyDeletes ? [] : (given ?? table.columns));
  const columns = table.columns.filter(
    (column) => isKey(column) || wanted.includes(column) || (!onlyDeletes && supplied.has(column)),
  );
  const exotic = columns.find(({ type }) => !scalarsIn(type).every(hasCodec));
  if (exotic) {
    throw new SluiceError(
      `The column ${quoted(exotic.name)} has the type ${exotic.typeName}, which Sluice cannot write. Leave it out with columns.`,
    );
  }
  return columns;
}

/** A path may hold anything, so a partition folder that fits no column is passed over, with this warning. */
export function unusedPartitions({ table, options }: Target, paths: (string | undefined)[]): string[] {
  const resolve = fieldResolver(table, options);
  const names = new Set(paths.flatMap((path) => [...partitionValues(path).keys()]));
  return [...names]
    .filter((name) => isMisfit(resolve(name)))
    .slice(0, 5)
    .map(
      (name) =>
        `The folders named ${quoted(`${name}=…`)} fill no column, so their values were not stored. If they should, use rename.`,
    );
}

function checkIfExists({ operation = 'upsert', operationColumn, ifExists }: Options): void {
  if (ifExists && !operationColumn && operation !== 'update' && operation !== 'delete') {
    throw new SluiceError(`ifExists goes with update and delete, not with ${operation}. Set operation.`);
  }
}

/** The field that fills each column, the operation and the TTL. Throws if one has no place, or two have the same. */
export function mapFields(names: string[], resolve: ReturnType<typeof fieldResolver>): Map<Use, string> {
  const fieldOf = new Map<Use, string>();
  for (const name of names) {
    const use = resolve(name);
    if (use === 'ignored') continue;
    if (isMisfit(use)) throw new FieldError(use.problem, name);
    const first = fieldOf.get(use);
    if (first !== undefined) {
      throw new SluiceError(
        `The source repeats a name: ${quoted(first)} and ${quoted(name)} are duplicates. Remove or rename one.`,
      );
    }
    fieldOf.set(use, name);
  }
  return fieldOf;
}

/** Gives the columns that the file's fields fill. */
function checkFields(
  table: Table,
  layout: CsvLayout | ParquetLayout,
  options: Options,
  resolve: ReturnType<typeof fieldResolver>,
  path: string | undefined,
): Column[] {
  const names = layout.fields.filter((name) => name !== '');
  if (layout.format === 'csv' && !options.fields && !names.some(nameRecogniser(table, options))) {
    throw new SluiceError(
      `The file seems to have no header: line ${layout.headerLine} names no column of ${fullName(table)}. ` +
        `${noSuchColumn(table, names[0] ?? '')} Add a header, set fields to the names in the file's order, ` +
        'or set rename or delimiter. ' +
        'If the file is JSON, remove whatever stands before its first bracket.',
    );
  }
  const partitions = [...partitionValues(path).keys()];
  const findField = nameFinder([...names, ...partitions]);
  const requireField = (option: string, name: string | undefined) => {
    if (name === undefined || findField(name).length > 0) return;
    throw new SluiceError(
      `The option ${option} names the field ${quoted(name)}, which the file lacks.${didYouMean(name, names)}`,
    );
  };
  // First, since the field that a misspelt option meant would be reported as fitting no column.
  requireField('operationColumn', options.operationColumn);
  requireField('ttlColumn', options.ttlColumn);
  requireField('writeTimeColumn', options.writeTimeColumn);

  const fieldOf = mapFields(names, resolve);
  for (const name of partitions) {
    const use = resolve(name);
    if (!isMisfit(use)) fieldOf.set(use, name);
  }
  for (const [column, option] of suppliedColumns(table, options)) fieldOf.set(column, option);

  for (const { name, steps } of pathsOf(options)) {
    const use = resolve(name);
    if (findField(steps[0]!).length > 0 && !isMisfit(use) && !fieldOf.has(use)) fieldOf.set(use, name);
  }
  // One options file may serve files with and without a renamed field.
  for (const name of Object.keys(options.rename ?? {})) {
    const use = resolve(name);
    if (isMisfit(use) || typeof use === 'string' || !fieldOf.has(use)) requireField('rename', name);
  }

  const given = table.columns.filter((column) => fieldOf.has(column));
  checkKey(table, given, options, names);
  return given;
}

function checkKey(table: Table, given: Column[], options: Options, names: string[]): void {
  const key = table.columns.filter(isKey);
  const missing = key.find((column) => !given.includes(column));
  if (!missing) return;
  const values = given.filter((column) => !isKey(column));
  const isPrefix =
    missing.role === 'clustering' && !key.slice(key.indexOf(missing)).some((column) => given.includes(column));
  const deletesRanges = options.operation === 'delete' && !options.columns;
  const staticsOnly = values.length > 0 && values.every(({ role }) => role === 'static');
  if (isPrefix && (deletesRanges || (staticsOnly && !given.some(({ role }) => role === 'clustering')))) return;
  throw new FieldError(
    `The file lacks the key column ${quoted(missing.name)} of ${fullName(table)}; its fields are ` +
      `${names.slice(0, 20).map(quoted).join(', ')}. Add it, map a field to it with rename, or fill it with constants or generated.`,
    missing.name,
  );
}
