import { quoted, SluiceError } from '../../base/errors';
import type { Database } from '../../cassandra/database';
import { checkTtl, FLAVORS } from '../../cassandra/flavors';
import {
  type Column,
  columnFinder,
  fullName,
  hasCounters,
  isKey,
  isOneCell,
  NoSuchTable,
  type Table,
} from '../../cassandra/schema';
import { checkComparable } from '../../pipeline/convert/comparable';
import {
  columnFor,
  pairColumns,
  type Renamed,
  renamedColumns,
  whereInTarget,
  whereOfConstants,
} from '../../pipeline/convert/table/pair-columns';
import { checkWriteOptions } from '../../pipeline/convert/write-options';
import { type Aggregation, type Measure, MEASURES } from '../../pipeline/export/aggregate';
import { exportFormat } from '../../pipeline/export/export-format';
import { scanOf, takesWholePartitions } from '../../pipeline/read/table/token-ranges';
import type { StagingFlow, TablePlan } from '../../pipeline/source/table-plan';
import { checkTarget } from '../../pipeline/write/check-target';
import { Action } from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import { creationOf, tableLike } from '../../tables/create-like';
import { type Definition, describeTable } from '../../tables/definition';
import { type Where, wherePairs } from '../../tables/filters';
import { findTable, type Place, type PlacedTable } from '../../tables/place';
import type { RequestOf, TableRequest } from '../record/job-request';

/** Checks a request against its tables, and works out what to scan. It changes nothing. */
export async function planScans(database: Database, request: TableRequest, from: Place): Promise<TablePlan> {
  const source = await findTable(database, from);
  const where = wherePairs(request.options?.where);
  switch (request.kind) {
    case 'copy':
    case 'verify':
      return planPair(database, source, where, request);
    case 'delete':
      return planDelete(source, where, request);
    case 'aggregate': {
      const aggregation = planAggregation(source.table, request.options);
      return { kind: 'aggregate', source: { scan: scanOf(source, aggregation.columns, where), aggregation } };
    }
    case 'export': {
      const findColumn = columnFinder(source.table);
      const { options = {} } = request;
      const columns = [...new Set(options.columns?.map((name) => findColumn(name, 'columns')) ?? source.table.columns)];
      const text = exportFormat(request.to?.blob ?? '', options);
      const stamps = text.stamps && !hasCounters(source.table);
      const scan = scanOf(source, columns, where, stamps ? await timedColumns(database, source, columns) : []);
      return { kind: 'export', source: { scan: { ...scan, writeTimes: stamps }, text } };
    }
  }
}

/** Reads a table in the layout of some staged rows, to compare the two. With `timed`, it shows when they expire. */
export function comparisonFlow(layout: Target, where: Where, timed?: Column[]): StagingFlow {
  const { connection, table, flavor, columns } = layout;
  const staging = {
    action: Action.Upsert,
    sources: [...columns.keys()],
    ...(timed && { showsLives: true, staticsApart: columns.some(({ role }) => role === 'static') }),
  };
  return { scan: scanOf({ connection, table, flavor }, columns, where, timed), staging };
}

function planDelete(source: PlacedTable, where: Where, { options = {} }: RequestOf<'delete'>): TablePlan {
  if (where.length === 0 && !options.force && !options.dryRun) {
    throw new SluiceError(
      `Without where, this would apply to every row of ${fullName(source.table)}. Set force if that is meant.`,
    );
  }
  const findColumn = columnFinder(source.table);
  const cleared = options.columns?.map((name) => findColumn(name, 'columns')) ?? [];
  const keyColumn = cleared.find(isKey);
  if (keyColumn)
    throw new SluiceError(
      `The key column ${quoted(keyColumn.name)} cannot be cleared. Leave columns out to delete whole rows.`,
    );
  const key = source.table.columns.filter(isKey);
  const columns = source.table.columns.filter((column) => isKey(column) || cleared.includes(column));
  const scan = scanOf(source, key, where);
  const staging = {
    // Deleting all of a partition's rows would leave its static cells.
    staticsApart:
      cleared.length === 0 && takesWholePartitions(scan) && source.table.columns.some(({ role }) => role === 'static'),
    action: cleared.length > 0 ? Action.Clear : Action.Delete,
    sources: columns.map((column) => key.indexOf(column)),
  };
  return {
    kind: 'delete',
    source: { scan, staging },
    layout: { ...source, columns, options: { ...options, operation: 'delete' } },
  };
}

async function planPair(
  database: Database,
  source: PlacedTable,
  where: Where,
  request: RequestOf<'copy' | 'verify'>,
): Promise<TablePlan> {
  const copying = request.kind === 'copy';
  const options: NonNullable<RequestOf<'copy'>['options']> = request.options ?? {};
  const renamed = renamedColumns(source.table, options);
  // Counters have no TTL, and no write time that can be set.
  const mayBeStamped = copying && !hasCounters(source.table);
  const preserves = mayBeStamped && options.preserveTtl !== false;
  const writeTimes = mayBeStamped && options.preserveWriteTime;
  const isTimed = writeTimes || (copying && options.writeTime !== undefined);
  const { keyspace, name } = source.table;
  const defaultTtl =
    (preserves && (await describeTable(database.named(source.connection), keyspace, name)).defaultTtl) || undefined;
  const definition = options.createTable
    ? { defaultTtl, cellLevel: isTimed, ...(options.createTable !== true && options.createTable) }
    : undefined;
  const { target, creation } = await findOrImagine(database, source, renamed, request.to, definition);
  if (copying) checkCopy(database, source, target, options.ttl);
  if (copying) checkWriteOptions(target.table, options);
  checkComparable(target.table, { mirror: options.mirror, maxDeleted: options.maxDeleted });

  const { columns, read, sources, ignored } = pairColumns(source.table, renamed, target.table, options);
  const layout = { ...target, columns, options };
  const scanned = read.map(({ column }) => column);
  const sameRole = (role: Column['role']) =>
    columns.every(
      (column, slot) => sources[slot]! < 0 || (column.role === role) === (scanned[sources[slot]!]!.role === role),
    );
  const staging = {
    action: Action.Upsert,
    sources,
    steps: read.map(({ steps }) => steps ?? null),
    checked: true,
    staticsApart: columns.some(({ role }) => role === 'static') && sameRole('static') && sameRole('partition_key'),
    fallbackTtl: hasCounters(target.table) ? undefined : defaultTtl,
    expires: preserves,
  };
  const stamps = (preserves || writeTimes) && !hasCounters(target.table);
  const timed = stamps ? await timedColumns(database, source, scanned) : [];
  const flow = { scan: { ...scanOf(source, scanned, where, timed), writeTimes: stamps && writeTimes }, staging };
  if (copying && !creation)
    await checkTarget(database, { ...layout, hasWriteTimes: isTimed && !hasCounters(target.table) });
  const scanOfTarget = () =>
    comparisonFlow(layout, [
      ...whereInTarget(source.table, where, renamed),
      ...whereOfConstants(target.table, options),
    ]);
  if (!copying) return { kind: 'verify', layout, source: flow, target: scanOfTarget() };
  const mirrored = options.mirror && !creation ? scanOfTarget() : undefined;
  return { kind: 'copy', layout, source: flow, target: mirrored, creation, ignored };
}

async function findOrImagine(
  database: Database,
  source: PlacedTable,
  renamed: Renamed[],
  to: Place,
  definition: Definition | undefined,
) {
  try {
    return { target: await findTable(database, to) };
  } catch (error) {
    if (!(error instanceof NoSuchTable) || !definition) throw error;
    const columns = renamed.map(columnFor);
    const place = { keyspace: error.keyspace ?? to.keyspace, name: to.table };
    const table = tableLike(source.table, place, columns, definition);
    const target = { connection: to.connection, table, flavor: (await database.named(to.connection).session()).flavor };
    return { target, creation: await creationOf(database, source, target, definition, error.keyspace !== undefined) };
  }
}

function checkCopy(database: Database, source: PlacedTable, target: PlacedTable, ttl: number | undefined): void {
  const [from, to] = [source, target].map(({ connection }) => database.named(connection).addresses);
  if (fullName(source.table) === fullName(target.table) && from!.some((address) => to!.includes(address)))
    throw new SluiceError(`${fullName(source.table)} cannot be copied onto itself. Name another target.`);
  checkTtl(ttl, target.flavor);
}

/** Only Cassandra 5 and later can tell the TTLs of a collection or a UDT that is not frozen. */
export async function timedColumns(
  database: Database,
  { connection, flavor }: PlacedTable,
  columns: Column[],
): Promise<Column[]> {
  const [local] = await database.named(connection).query('SELECT release_version FROM system.local');
  const tellsAll = FLAVORS[flavor].reportsTtls && parseInt(local?.release_version as string) >= 5;
  return columns.filter((column) => !isKey(column) && (tellsAll || isOneCell(column)));
}

function planAggregation(table: Table, options: RequestOf<'aggregate'>['options'] = {}): Aggregation {
  const findColumn = columnFinder(table);
  const columns = options.top ? [...table.columns] : table.columns.slice(0, 1);
  const place = (name: string, option: string) => {
    const column = findColumn(name, option);
    if (/sum|average/.test(option) && !/^(\w*int|counter|decimal|float|double)$/.test(column.typeName)) {
      throw new SluiceError(
        `The column ${quoted(column.name)} is ${column.typeName}, which has no ${option}. Choose a number column.`,
      );
    }
    if (/min|max|top/.test(option) && /duration|vector/.test(column.typeName)) {
      throw new SluiceError(
        `The column ${quoted(column.name)} is ${column.typeName}, which has no order. Choose another.`,
      );
    }
    return columns.includes(column) ? columns.indexOf(column) : columns.push(column) - 1;
  };
  return {
    columns,
    groupBy: (options.groupBy ?? []).map((name) => place(name, 'groupBy')),
    measures: MEASURES.flatMap((measure) =>
      (options[measure] ?? []).map((name): [Measure, number] => [measure, place(name, measure)]),
    ),
    top: options.top && {
      by: place(options.top.by, 'top'),
      n: options.top.n,
      ascending: options.top.ascending ?? false,
    },
  };
}
