import { quoteName, quoteNames, tableName } from '../cassandra/cql';
import type { Database } from '../cassandra/database';
import { type Column, readTable, readTableId, type Table } from '../cassandra/schema';
import type { Flavor } from '../settings';
import { conditionsOf, parseFilters, type Where } from '../tables/filters';
import type { Place } from './requests';

const RANGES = 16;

export interface PlacedTable {
  connection?: string;
  table: Table;
  flavor: Flavor;
}

/** What to read from a table. A row's cells are `columns`, and then the TTL of each of `timed`. */
export interface Scan extends PlacedTable {
  columns: Column[];
  timed: Column[];
  where: Where;
}

export interface Range {
  name: string;
  cql: string;
  values: Buffer[];
}

export async function findTable(database: Database, { connection, keyspace, table }: Place): Promise<PlacedTable> {
  const chosen = database.named(connection);
  const found = await readTable(chosen, keyspace, table);
  const [id, { flavor }] = await Promise.all([readTableId(chosen, found), chosen.session()]);
  return { connection, table: { ...found, id }, flavor };
}

export function scanOf(placed: PlacedTable, columns: Column[], where: Where, timed: Column[] = []): Scan {
  parseFilters(placed.table, where);
  return { ...placed, columns, timed, where };
}

export const takesWholePartitions = ({ table, where }: Scan): boolean =>
  parseFilters(table, where).every(({ column }) => column.role === 'partition_key');

/**
 * Even slices of the signed 64-bit token ring. Cosmos's tokens are its own and may come in any order, so none is
 * computed here, and a range is resumed by its paging state. Without such tokens the table is one range.
 */
export function rangesOf({ table, columns, timed, where }: Scan, longTokens = true): Range[] {
  const filters = parseFilters(table, where);
  const selected = [
    ...columns.map(({ name }) => quoteName(name)),
    ...timed.map(({ name }) => `ttl(${quoteName(name)})`),
  ];
  function range(name: string, onToken: string[], bounds: Buffer[]): Range {
    const conditions = [...onToken, ...conditionsOf(filters)];
    const cql = [
      `SELECT ${selected.join(', ')} FROM ${tableName(table)}`,
      conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '',
      filters.length > 0 ? ' ALLOW FILTERING' : '',
    ].join('');
    return { name, cql, values: [...bounds, ...filters.flatMap(({ values }) => values)] };
  }
  // CQL does not let a partition key be restricted both by value and by token.
  if (filters.some(({ column }) => column.role === 'partition_key')) return [range('the filtered partitions', [], [])];
  if (!longTokens) return [range('the rows', [], [])];

  const token = `token(${quoteNames(table.columns.filter(({ role }) => role === 'partition_key'))})`;
  const width = 2n ** 64n / BigInt(RANGES);
  return Array.from({ length: RANGES }, (_, index) => {
    const first = -(2n ** 63n) + BigInt(index) * width;
    const last = first + width - 1n;
    return range(`the token range ${first} to ${last}`, [`${token} >= ?`, `${token} <= ?`], [long(first), long(last)]);
  });
}

function long(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(value);
  return bytes;
}
