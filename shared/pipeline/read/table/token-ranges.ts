import { quoteName, quoteNames, tableName } from '../../../cassandra/cql';
import { packRows, type RawRows } from '../../../cassandra/driver/raw-cells';
import { type Column, withRole } from '../../../cassandra/schema';
import { compareValues } from '../../../codecs/ordering';
import { conditionsOf, type Filter, parseFilters, type Where } from '../../../tables/filters';
import type { PlacedTable } from '../../../tables/place';

export const FEWEST_RANGES = 16;
const [LOWEST, HIGHEST] = [-(2n ** 63n), 2n ** 63n - 1n];

/** What to read from a table. A row's cells are `columns`, then the TTL of each of `timed`, and with `writeTimes` then the write time of each. */
export interface Scan extends PlacedTable {
  columns: Column[];
  timed: Column[];
  writeTimes?: boolean;
  where: Where;
  /**
   * How the table is cut into ranges. `open` is the Spark connector's shape, which Microsoft has tested on Cosmos;
   * `none` is one plain read. Absent for ranges closed at both ends.
   */
  split?: 'open' | 'none';
  /** A reader gives up after so many rows. */
  mostRows?: number;
  /**
   * On Cosmos, each stretch of the ring has a budget of its own. So the table is cut into so many `ranges`, which are
   * read in turn, a page at a time. They then all end together, so progress is judged by a guess at its `rows`.
   */
  spread?: { ranges: number; rows: number };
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

/** A scan's statement, up to its conditions. */
export function selectFor(scan: Scan): string {
  const selected = [
    ...scan.columns.map(({ name }) => quoteName(name)),
    ...scan.timed.map(({ name }) => `ttl(${quoteName(name)})`),
    ...(scan.writeTimes ? scan.timed : []).map(({ name }) => `writetime(${quoteName(name)})`),
    ...shareFilters(scan).kept.map(({ column }) => quoteName(column.name)),
  ];
  return `SELECT ${selected.join(', ')} FROM ${tableName(scan.table)}`;
}

/**
 * Even slices of the signed 64-bit token ring. Cosmos's tokens are its own and may come in any order, so none is
 * computed here, and a range is resumed by its paging state. Without such tokens the table is one range.
 */
export function rangesOf(scan: Scan, longTokens = true): ScanRange[] {
  // CQL does not let a partition key be restricted both by value and by token.
  if (shareFilters(scan).sent.some(isOnPartitionKey)) return [rangeWhere(scan, 'the filtered partitions')];
  if (!longTokens || scan.split === 'none') return [rangeWhere(scan, 'the rows')];
  const length = scan.spread?.ranges ?? FEWEST_RANGES;
  const width = (HIGHEST - LOWEST + 1n) / BigInt(length);
  return Array.from({ length }, (_, index) => {
    const first = LOWEST + BigInt(index) * width;
    return tokenRange(scan, first, first + width - 1n);
  });
}

/** A range that covers up to half of the ring. */
export const shareOfRing = (scan: Scan, share: number): ScanRange =>
  tokenRange(scan, 0n, BigInt(Math.ceil(share * 2 ** 64)) - 1n);

function tokenRange(scan: Scan, first: bigint, last: bigint): ScanRange {
  const token = `token(${quoteNames(withRole(scan.table.columns, 'partition_key'))})`;
  const isOpen = scan.split === 'open';
  const bounds: [string, bigint][] = [
    isOpen ? [`${token} > ?`, first - 1n] : [`${token} >= ?`, first],
    [`${token} <= ?`, last],
  ];
  const isAtEnd = [first === LOWEST, last === HIGHEST];
  return rangeWhere(
    scan,
    `the token range ${first} to ${last}`,
    bounds.filter((_, side) => !isOpen || !isAtEnd[side]),
  );
}

function rangeWhere(scan: Scan, name: string, onToken: [condition: string, bound: bigint][] = []): ScanRange {
  const { sent } = shareFilters(scan);
  const conditions = [...onToken.map(([condition]) => condition), ...conditionsOf(sent)];
  const cql = [
    selectFor(scan),
    conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '',
    (scan.split === 'open' ? conditions : sent).length > 0 ? ' ALLOW FILTERING' : '',
  ].join('');
  return { name, cql, values: [...onToken.map(([, bound]) => long(bound)), ...sent.flatMap(({ values }) => values)] };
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
  const width = scan.columns.length + scan.timed.length * (scan.writeTimes ? 2 : 1);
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
