import { quoteName, tableName } from '../cassandra/cql';
import { createTableCql } from '../cassandra/create-table';
import type { Database } from '../cassandra/database';
import { type Column, columnFinder, readUserTypes, type Table, withRole } from '../cassandra/schema';
import { type CqlType, innerTypes } from '../codecs/cql-type';
import { checkNewNames, type Definition, keyspaceCreation, settingsOf, withOrder } from './definition';
import type { PlacedTable } from './place';

/** A table with a source's columns, which already bear their new names, and optionally another key. */
export function tableLike(
  source: Table,
  place: { keyspace: string; name: string },
  columns: Column[],
  definition: Definition,
): Table {
  const { partitionKey, clusteringKey, clusteringOrder } = withOrder(
    definition,
    columns.map(({ name }) => name),
  );
  checkNewNames(place);
  if (!partitionKey && !clusteringKey) return { ...place, columns };
  const findColumn = columnFinder({ ...source, columns });
  const partition = partitionKey?.map((name) => findColumn(name, 'createTable')) ?? withRole(columns, 'partition_key');
  const clustering = (clusteringKey ?? []).map((name) => findColumn(name, 'createTable'));
  const rest = columns.filter((column) => !partition.includes(column) && !clustering.includes(column));
  const orders = new Map(
    Object.entries(clusteringOrder ?? {}).map(([name, order]) => [findColumn(name, 'createTable'), order]),
  );
  const isDescending = (column: Column) => (orders.has(column) ? orders.get(column) === 'desc' : column.descending);
  const inRole = (role: Column['role'], chosen: Column[]) =>
    chosen.map((column) => ({ ...column, role, descending: role === 'clustering' && isDescending(column) }));
  const key = [...inRole('partition_key', partition), ...inRole('clustering', clustering)];
  return { ...place, columns: [...key, ...inRole('regular', rest)] };
}

/** The statements that create `target`, with its keyspace and the user-defined types that it needs. */
export async function creationOf(
  database: Database,
  source: PlacedTable,
  target: PlacedTable,
  definition: Definition,
  hasKeyspace: boolean,
): Promise<string[]> {
  const { keyspace, columns } = target.table;
  const userTypes = await readUserTypes(database.named(source.connection), source.table.keyspace);
  const types = [...new Set(columns.flatMap(({ type }) => userTypesIn(type)))].map((name) => {
    const { fields, types: fieldTypes } = userTypes.get(name)!;
    const clauses = fields.map((field, at) => `${quoteName(field)} ${fieldTypes[at]}`);
    return `CREATE TYPE IF NOT EXISTS ${tableName({ keyspace, name })} (${clauses.join(', ')})`;
  });

  const { settings } = settingsOf(definition, target.flavor);
  return [
    ...(hasKeyspace ? [] : [await keyspaceCreation(database.named(target.connection), keyspace)]),
    ...types,
    createTableCql(target.table, columns, settings),
  ];
}

/** Inner types come before those that hold them. */
function userTypesIn(type: CqlType): string[] {
  return [...innerTypes(type).flatMap(userTypesIn), ...(type.kind === 'udt' ? [type.name] : [])];
}
