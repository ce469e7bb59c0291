import { quoteName, quoteNames, tableName } from '../../../cassandra/cql';
import { packRows, type RawRows } from '../../../cassandra/driver/raw-cells';
import { type Column, withRole } from '../../../cassandra/schema';
import { compareValues } from '../../../codecs/ordering';
import { conditionsOf, type Filter, parseFilters, type Where } from '../../../tables/filters';
import type { PlacedTable } from '../../../tables/place';

const RANGES = 16;

/** What to read from a table. A row's cells are `columns`, and then the TTL of each of `timed`. */
export interface Scan extends PlacedTable {
  columns: Column[];
  timed: Column[];
  where: Where;
  /**
   * How the table is cut into ranges. `open` is the Spark connector's shape, which Microsoft has tested on Cosmos;
   * `none` is one plain read. Absent for ranges closed at both ends.
   */
  split?: 'open' | 'none';
}

export interface ScanRange {
  name: string;
  cql: string;
  values: Buffer[];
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
export function rangesOf(scan: Scan, longTokens = true): ScanRange[] {
  const { table, columns, timed, split } = scan;
  const { sent, kept } = shareFilters(scan);
  const selected = [
    ...columns.map(({ name }) => quoteName(name)),
    ...timed.map(({ name }) => `ttl(${quoteName(name)})`),
    ...kept.map(({ column }) => quoteName(column.name)),
  ];
  function range(name: string, onToken: [condition: string, bound: bigint][] = []): ScanRange {
    const conditions = [...onToken.map(([condition]) => condition), ...conditionsOf(sent)];
    const cql = [
      `SELECT ${selected.join(', ')} FROM ${tableName(table)}`,
      conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '',
      (split === 'open' ? conditions : sent).length > 0 ? ' ALLOW FILTERING' : '',
    ].join('');
    return { name, cql, values: [...onToken.map(([, bound]) => long(bound)), ...sent.flatMap(({ values }) => values)] };
  }
  // CQL does not let a partition key be restricted both by value and by token.
  if (sent.some(isOnPartitionKey)) return [range('the filtered partitions')];
  if (!longTokens || split === 'none') return [range('the rows')];

  const token = `token(${quoteNames(withRole(table.columns, 'partition_key'))})`;
  const width = 2n ** 64n / BigInt(RANGES);
  return Array.from({ length: RANGES }, (_, index) => {
    const first = -(2n ** 63n) + BigInt(index) * width;
    const last = first + width - 1n;
    const bounds: [string, bigint][] = [
      split === 'open' ? [`${token} > ?`, first - 1n] : [`${token} >= ?`, first],
      [`${token} <= ?`, last],
    ];
    const isAtEnd = [index === 0, index === RANGES - 1];
    return range(
      `the token range ${first} to ${last}`,
      bounds.filter((_, side) => split !== 'open' || !isAtEnd[side]),
    );
  });
}

const isOnPartitionKey = ({ column }: Filter) => column.role === 'partition_key';

/** Cosmos takes no bounds on a partition key. Sluice then keeps that key's filters, and tries each row itself. */
function shareFilters({ table, where, split }: Scan): { sent: Filter[]; kept: Filter[] } {
  const filters = parseFilters(table, where);
  const onKey = filters.filter(isOnPartitionKey);
  const kept = split && onKey.some(({ comparison }) => comparison !== 'eq') ? onKey : [];
  return { sent: filters.filter((filter) => !kept.includes(filter)), kept };
}

const ORDERS = { eq: [0], gt: [1], gte: [0, 1], lt: [-1], lte: [-1, 0] };

/** Gives a function that applies the kept filters to a page, and drops the cells that were selected for them. */
export function pageFilter(scan: Scan): (page: RawRows) => RawRows {
  const { kept } = shareFilters(scan);
  if (kept.length === 0) return (page) => page;
  const width = scan.columns.length + scan.timed.length;
  const passes = ({ column, comparison, values }: Filter, cell: Buffer) =>
    values.some((value) => ORDERS[comparison].includes(Math.sign(compareValues(column.type, cell, value))));
  return (page) => {
    const rows = [...page].filter((cells) => kept.every((filter, at) => passes(filter, cells[width + at]!)));
    return packRows(
      rows.map((cells) => cells.slice(0, width)),
      width,
    );
  };
}

function long(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(value);
  return bytes;
}
