import { quoted, SluiceError } from '../base/errors';
import { didYouMean, nameFinder } from '../base/names';
import { type CqlType, parseCqlType, scalarsIn, type UserTypes } from '../codecs/cql-type';
import { hasCodec } from '../codecs/scalars';
import { isSystemKeyspace } from './cql';
import type { Database } from './database';
import { FLAVORS } from './flavors';

export interface Column {
  name: string;
  role: 'partition_key' | 'clustering' | 'static' | 'regular';
  /** As CQL spells it. */
  typeName: string;
  type: CqlType;
  descending?: boolean;
}

export interface Table {
  keyspace: string;
  name: string;
  /** Tells it from a later table of the same name. Only jobs on Apache Cassandra record it. */
  id?: string;
  /** The partition key, then the clustering key, then the rest by name. */
  columns: Column[];
}

export const isKey = ({ role }: Column): boolean => role === 'partition_key' || role === 'clustering';
export const isCounter = ({ typeName }: Column): boolean => typeName === 'counter';
export const hasCounters = ({ columns }: Table): boolean => columns.some(isCounter);
/** A collection or UDT that is not frozen has a cell for each of its parts. */
export const isOneCell = ({ type, typeName }: Column): boolean =>
  type.kind === 'scalar' || /^(frozen|tuple|vector)</.test(typeName);
/** Whether a column goes with a partition's static cells, or else with a row's own. The partition key goes with both. */
export const belongsTo = ({ role }: Column, statics: boolean): boolean =>
  role === 'partition_key' || statics === (role === 'static');
export const withRole = <C extends Pick<Column, 'role'>>(columns: C[], ...roles: Column['role'][]): C[] =>
  columns.filter(({ role }) => roles.includes(role));
/** How many of the leading columns are the partition key, and the whole key. */
export const keySizesOf = (columns: Column[]) => ({
  partitionSize: withRole(columns, 'partition_key').length,
  keySize: columns.filter(isKey).length,
});
export const fullName = ({ keyspace, name }: Table): string => `${keyspace}.${name}`;

const ROLES = ['partition_key', 'clustering'];
/** A table that does not exist. `keyspace` is set if its keyspace does, as that is spelled. */
export class NoSuchTable extends SluiceError {
  constructor(
    what: string,
    name: string,
    valid: string[],
    readonly keyspace?: string,
  ) {
    super(`There is no ${what}.${didYouMean(name, valid)} Correct the name, or create it first.`, 'not-found');
  }
}

export function checkAccess(database: Database, keyspace: string, table: string): void {
  if (isSystemKeyspace(keyspace.toLowerCase())) {
    throw new SluiceError(
      `${keyspace} is a system keyspace, which Sluice does not touch. Use one of your own.`,
      'forbidden',
    );
  }
  if (!database.allows(keyspace, table)) {
    throw new SluiceError(
      `The table ${quoted(`${keyspace}.${table}`)} is closed. Add it to SLUICE_TABLES, in its exact case.`,
      'forbidden',
    );
  }
}

/** Reads a table's schema. A name in the wrong letter case is accepted where only one table fits it. */
export async function readTable(database: Database, keyspace: string, name: string): Promise<Table> {
  checkAccess(database, keyspace, name);
  if (![keyspace, name].every((each) => each.length > 0 && each.length < 256))
    throw new NoSuchTable('table with such a name', '', []);
  const rows = await database.query(
    'SELECT column_name, kind, position, type, clustering_order FROM system_schema.columns WHERE keyspace_name = ? AND table_name = ?',
    [keyspace, name],
  );
  if (rows.length === 0) return readTable(database, ...(await respell(database, keyspace, name)));

  const plain = rows.every((row) => scalarsIn(parseCqlType(row.type as string)).every(hasCodec));
  const userTypes = plain ? undefined : await readUserTypes(database, keyspace);
  const rank = (row: (typeof rows)[number]) =>
    ROLES.includes(row.kind as string) ? ROLES.indexOf(row.kind as string) : 2;
  const columns = rows
    .sort((a, b) => rank(a) - rank(b) || a.position - b.position || (a.column_name < b.column_name ? -1 : 1))
    .map((row) => ({
      name: row.column_name as string,
      role: row.kind as Column['role'],
      typeName: row.type as string,
      descending: row.clustering_order === 'desc' || undefined,
      type: parseCqlType(row.type as string, userTypes),
    }));
  return { keyspace, name, columns };
}

export async function readTableId(database: Database, { keyspace, name }: Table): Promise<string | undefined> {
  if (!FLAVORS[(await database.session()).flavor].hasTableIds) return undefined;
  const [row] = await database.query('SELECT id FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?', [
    keyspace,
    name,
  ]);
  return row && String(row.id);
}

export async function readUserTypes(database: Database, keyspace: string): Promise<UserTypes> {
  const rows = await database.query(
    'SELECT type_name, field_names, field_types FROM system_schema.types WHERE keyspace_name = ?',
    [keyspace],
  );
  return new Map(
    rows.map((row) => [
      row.type_name as string,
      { fields: row.field_names as string[], types: row.field_types as string[] },
    ]),
  );
}

export async function listTables(database: Database): Promise<{ keyspace: string; table: string }[]> {
  const rows = await database.query('SELECT keyspace_name, table_name FROM system_schema.tables');
  return rows
    .map((row) => ({ keyspace: row.keyspace_name as string, table: row.table_name as string }))
    .filter(({ keyspace, table }) => !isSystemKeyspace(keyspace) && database.allows(keyspace, table));
}

async function respell(database: Database, keyspace: string, name: string): Promise<[string, string]> {
  const rows = await database.query('SELECT keyspace_name FROM system_schema.keyspaces');
  const keyspaces = rows.map((row) => row.keyspace_name as string).filter((each) => !isSystemKeyspace(each));
  const foundKeyspace = keyspaces.includes(keyspace) ? keyspace : inOtherCase(keyspace, keyspaces);
  if (!foundKeyspace) throw new NoSuchTable(`keyspace ${quoted(keyspace)}`, keyspace, keyspaces);

  const tables = (await listTables(database))
    .filter((each) => each.keyspace === foundKeyspace)
    .map(({ table }) => table);
  const found = foundKeyspace !== keyspace && tables.includes(name) ? name : inOtherCase(name, tables);
  if (!found)
    throw new NoSuchTable(`table ${quoted(name)} in the keyspace ${foundKeyspace}`, name, tables, foundKeyspace);
  return [foundKeyspace, found];
}

export function inOtherCase(name: string, names: string[]): string | undefined {
  const fitting = names.filter((each) => each.toLowerCase() === name.toLowerCase());
  return fitting.length === 1 && fitting[0] !== name ? fitting[0] : undefined;
}

export function noSuchColumn(table: Table, name: string): string {
  const names = table.columns.map((column) => column.name);
  return `${fullName(table)} has no column ${quoted(name)}.${didYouMean(name, names)}`;
}

export function columnFinder(table: Table): (name: string, option: string) => Column {
  const find = nameFinder(table.columns.map(({ name }) => name));
  return (name, option) => {
    const [found, rival] = find(name);
    if (!found || rival) throw new SluiceError(`${noSuchColumn(table, name)} Correct it in ${option}.`);
    return table.columns.find((column) => column.name === found)!;
  };
}
