import { z } from 'zod';
import { quoted, SluiceError } from '../base/errors';
import { didYouMean } from '../base/names';
import { MAX_TTL } from '../base/options';
import { choice, recordOf } from '../base/parse-input';
import type { Flavor } from '../base/settings';
import { quoteName, tableName } from '../cassandra/cql';
import { type ColumnClause, columnClause, createTableCql } from '../cassandra/create-table';
import type { Database } from '../cassandra/database';
import { FLAVORS } from '../cassandra/flavors';
import {
  checkAccess,
  type Column,
  fullName,
  NoSuchTable,
  readTable,
  readUserTypes,
  type Table,
  withRole,
} from '../cassandra/schema';
import { awaitTable, changeSchema } from './change-schema';
import { canonicalType } from './type-grammar';

const NEW_NAME = /^[A-Za-z][A-Za-z0-9_]{0,47}$/;
const NEW_COLUMN_NAME = /^[\p{L}_][\p{L}\p{N}_ ]{0,127}$/u;

const CELL_LEVEL = {
  cosmosdb_cell_level_timestamp: true,
  cosmosdb_cell_level_timestamp_tombstones: true,
  cosmosdb_cell_level_timetolive: true,
};

const names = z.array(z.string()).max(64);

export const tableSettings = z.strictObject({
  partitionKey: names.min(1).optional(),
  clusteringKey: names.optional().describe('a name may be followed by DESC'),
  clusteringOrder: recordOf(choice(['asc', 'desc']))
    .optional()
    .describe('clustering column to asc or desc (asc)'),
  throughput: z.int().min(400).max(1_000_000).optional().describe('request units a second, on Cosmos'),
  autoscaleMaxThroughput: z.int().min(1000).max(1_000_000).optional(),
  defaultTtl: z.int().min(0).max(MAX_TTL).optional().describe('seconds; 0 is for ever'),
  cellLevel: z.boolean().optional().describe('on Cosmos, a new table keeps TTLs and timestamps for each cell'),
});

export const definitionSchema = tableSettings.extend({
  columns: recordOf(z.string().max(2000)).optional().describe('name to CQL type'),
  staticColumns: names.optional(),
});

export type Definition = z.infer<typeof definitionSchema>;

const namesIn = (table: Table, role: Column['role']) => withRole(table.columns, role).map(({ name }) => name);

function definitionOf(table: Table) {
  return {
    columns: Object.fromEntries(table.columns.map(({ name, typeName }) => [name, typeName])),
    partitionKey: namesIn(table, 'partition_key'),
    clusteringKey: namesIn(table, 'clustering'),
    ...(table.columns.some(({ descending }) => descending) && {
      clusteringOrder: Object.fromEntries(
        withRole(table.columns, 'clustering').map(({ name, descending }) => [name, descending ? 'desc' : 'asc']),
      ),
    }),
    staticColumns: namesIn(table, 'static'),
  };
}

export async function describeTable(database: Database, keyspace: string, name: string) {
  const table = await readTable(database, keyspace, name);
  const [settings] = await database.query(
    'SELECT * FROM system_schema.tables WHERE keyspace_name = ? AND table_name = ?',
    [table.keyspace, table.name],
  );
  return {
    keyspace: table.keyspace,
    table: table.name,
    ...definitionOf(table),
    defaultTtl: (settings?.default_time_to_live as number | null) ?? 0,
  };
}

/** Creates the keyspace and the table if they are absent, or else adds columns and changes settings. */
export async function defineTable(database: Database, keyspace: string, name: string, definition: Definition) {
  checkAccess(database, keyspace, name);
  const existing = await readTable(database, keyspace, name).catch((error: unknown) => {
    if (error instanceof NoSuchTable) return error;
    throw error;
  });
  const { flavor } = await database.session();
  const { settings, warnings } = settingsOf(definition, flavor);
  const userTypes = existing.keyspace ? [...(await readUserTypes(database, existing.keyspace)).keys()] : [];
  const wanted = wantedOf(definition, userTypes);
  const place = existing instanceof NoSuchTable ? { keyspace: existing.keyspace ?? keyspace, name } : existing;

  if (existing instanceof NoSuchTable) {
    const statement = creation(place, wanted, settings);
    if (!existing.keyspace) await changeSchema(database, await keyspaceCreation(database, keyspace));
    await changeSchema(database, statement);
    // Somebody else may have created it first, with another key.
    for (const alteration of alterations(await awaitTable(database, place), wanted))
      await changeSchema(database, alteration);
  } else {
    for (const alteration of alterations(existing, wanted)) await changeSchema(database, alteration);
    // Throughput is the likeliest to be refused, so it goes last and alone.
    const { defaultTtl, throughput, autoscaleMaxThroughput } = definition;
    for (const part of [{ defaultTtl }, { throughput, autoscaleMaxThroughput }]) {
      const { settings: changed } = settingsOf(part, flavor);
      if (changed) await changeSchema(database, `ALTER TABLE ${tableName(existing)}${changed}`);
    }
    if (definition.cellLevel) warnings.push('cellLevel can only be set when a table is created, so it was left out.');
  }
  await awaitTable(database, { ...place, columns: [...wanted.columns.keys()].map((column) => ({ name: column })) });
  return { created: existing instanceof NoSuchTable, warnings };
}

export async function dropTable(database: Database, keyspace: string, name: string): Promise<void> {
  await changeSchema(database, `DROP TABLE IF EXISTS ${tableName(await readTable(database, keyspace, name))}`);
}

export function settingsOf({ throughput, autoscaleMaxThroughput, defaultTtl, cellLevel }: Definition, flavor: Flavor) {
  const { metered, storesDocuments } = FLAVORS[flavor];
  if (throughput && autoscaleMaxThroughput)
    throw new SluiceError('Give throughput or autoscaleMaxThroughput, not both.');
  const given = Object.entries({
    default_time_to_live: defaultTtl,
    ...(metered && {
      cosmosdb_provisioned_throughput: throughput,
      cosmosdb_autoscale_max_throughput: autoscaleMaxThroughput,
    }),
    ...(storesDocuments && cellLevel && CELL_LEVEL),
  }).filter(([, value]) => value !== undefined);
  return {
    settings: given.length > 0 ? ` WITH ${given.map((entry) => entry.join(' = ')).join(' AND ')}` : '',
    warnings:
      !metered && (throughput ?? autoscaleMaxThroughput)
        ? ['Apache Cassandra has no throughput setting, so it was left out.']
        : [],
  };
}

type Wanted = Omit<Definition, 'columns'> & { columns: Map<string, string>; userTypes: string[] };

function wantedOf(definition: Definition, userTypes: string[]): Wanted {
  const columns = Object.entries(definition.columns ?? {}).map(
    ([name, type]) => [name, canonicalType(type, userTypes)] as const,
  );
  return {
    ...withOrder(
      definition,
      columns.map(([name]) => name),
    ),
    columns: new Map(columns),
    userTypes,
  };
}

/** Moves each ASC or DESC from the clustering key to `clusteringOrder`, unless it is part of a column's name. */
export function withOrder(definition: Definition, columns: string[]): Definition {
  const order = new Map(Object.entries(definition.clusteringOrder ?? {}));
  const clusteringKey = definition.clusteringKey?.map((entry) => {
    const [, name, direction] = (!columns.includes(entry) && /^(.+?)\s+(asc|desc)$/i.exec(entry)) || [];
    if (name) order.set(name, direction!.toLowerCase() as 'asc' | 'desc');
    return name ?? entry;
  });
  const stray = [...order.keys()].find((name) => !clusteringKey?.includes(name));
  if (stray !== undefined)
    throw new SluiceError(`clusteringOrder names ${quoted(stray)}, which is not in clusteringKey. Add it there.`);
  return { ...definition, clusteringKey, clusteringOrder: Object.fromEntries(order) };
}

/** What would create a table that has no user-defined types. */
export const newTableCql = (place: { keyspace: string; name: string }, definition: Definition): string =>
  creation(place, wantedOf(definition, []), '');

function newColumn(
  name: string,
  { columns, staticColumns, clusteringOrder = {} }: Wanted,
  keyRole?: Column['role'],
): ColumnClause {
  if (!NEW_COLUMN_NAME.test(name)) {
    throw new SluiceError(
      `${quoted(name)} cannot name a new column. Use letters, digits, spaces and _, and start with a letter.`,
    );
  }
  return {
    name,
    typeName: columns.get(name)!,
    descending: clusteringOrder[name] === 'desc',
    role: keyRole ?? (staticColumns?.includes(name) ? 'static' : 'regular'),
  };
}

export function checkNewNames(place: { keyspace: string; name: string }): void {
  const badName = [place.keyspace, place.name].find((name) => !NEW_NAME.test(name));
  if (badName !== undefined) {
    throw new SluiceError(
      `${quoted(badName)} cannot name a keyspace or a table. Use up to 48 letters, digits and _, and start with a letter.`,
    );
  }
}

function creation(place: { keyspace: string; name: string }, wanted: Wanted, settings: string): string {
  const { columns, partitionKey, clusteringKey = [], staticColumns = [] } = wanted;
  checkNewNames(place);
  if (!partitionKey) throw new SluiceError('A new table needs columns and a partitionKey, such as ["id"].');
  const stray = [...partitionKey, ...clusteringKey, ...staticColumns].find((name) => !columns.has(name));
  if (stray !== undefined)
    throw new SluiceError(`${quoted(stray)} is not among the columns.${didYouMean(stray, [...columns.keys()])}`);

  const key = [...partitionKey, ...clusteringKey];
  const twice = key.find((name, at) => key.indexOf(name) !== at || staticColumns.includes(name));
  if (twice !== undefined)
    throw new SluiceError(`${quoted(twice)} is named twice among the keys and static columns. Keep one.`);
  const clauses = [
    ...partitionKey.map((name) => newColumn(name, wanted, 'partition_key')),
    ...clusteringKey.map((name) => newColumn(name, wanted, 'clustering')),
    ...[...columns.keys()].filter((name) => !key.includes(name)).map((name) => newColumn(name, wanted)),
  ];
  return createTableCql(place, clauses, settings);
}

/** Cosmos ignores replication. Elsewhere, three copies in this data centre, or as many as it has nodes. */
export async function keyspaceCreation(database: Database, keyspace: string): Promise<string> {
  const hosts = (await database.session()).client.hosts.values();
  const { datacenter } = hosts[0]!;
  const copies = Math.min(3, hosts.filter((host) => host.datacenter === datacenter).length);
  const placement =
    hosts.length > 1
      ? `'NetworkTopologyStrategy', '${datacenter.replaceAll("'", "''")}'`
      : "'SimpleStrategy', 'replication_factor'";
  return `CREATE KEYSPACE IF NOT EXISTS ${quoteName(keyspace)} WITH replication = {'class': ${placement}: ${copies}}`;
}

function alterations(table: Table, wanted: Wanted): string[] {
  const current = definitionOf(table);
  const conflict = (what: string) =>
    new SluiceError(`${fullName(table)} ${what}, which cannot be changed. Copy it to a new table instead.`, 'conflict');
  const asked = {
    partitionKey: wanted.partitionKey,
    clusteringKey: wanted.clusteringKey ?? (wanted.partitionKey && []),
  };
  for (const part of ['partitionKey', 'clusteringKey'] as const) {
    if (asked[part] && JSON.stringify(asked[part]) !== JSON.stringify(current[part]))
      throw conflict(`has the ${part} ${JSON.stringify(current[part])}`);
  }
  for (const { name, descending } of withRole(table.columns, 'clustering')) {
    const order = descending ? 'desc' : 'asc';
    if (Object.entries(wanted.clusteringOrder ?? {}).some(([column, asked]) => column === name && asked !== order))
      throw conflict(`has the clustering order ${quoted(name)} ${order}`);
  }
  return [...wanted.columns].flatMap(([name, type]) => {
    const column = table.columns.find((each) => each.name === name);
    if (!column) return `ALTER TABLE ${tableName(table)} ADD ${columnClause(newColumn(name, wanted))}`;
    const sameRole = !wanted.staticColumns || wanted.staticColumns.includes(name) === (column.role === 'static');
    if (sameRole && canonicalType(column.typeName, wanted.userTypes) === type) return [];
    throw conflict(`has the column ${quoted(name)} as ${column.typeName}${column.role === 'static' ? ' STATIC' : ''}`);
  });
}
