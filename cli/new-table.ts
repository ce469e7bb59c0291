import { z } from 'zod';
import { quoted, SluiceError } from '../shared/base/errors';
import { MB } from '../shared/base/limits';
import { didYouMean, nameFinder } from '../shared/base/names';
import type { Options } from '../shared/base/options';
import { jsonFromText, list, names, orText, recordOf } from '../shared/base/parse-input';
import type { Database } from '../shared/cassandra/database';
import { NoSuchTable, readTable } from '../shared/cassandra/schema';
import { inferTable, type Proposal } from '../shared/immediate/infer-table';
import { filesToSample } from '../shared/jobs/intake/local-files';
import type { LocalFiles } from '../shared/jobs/intake/run-locally';
import { defineTable, type Definition } from '../shared/tables/definition';
import type { Place } from '../shared/tables/place';
import { type Service, ServiceError } from './service';
import { say, UsageError } from './terminal';

/** A key cannot be changed later, so it is tried on more of the input. */
const BYTES_BEFORE_CREATING = 16 * MB;
const GENERATED_TYPES = { uuid: 'uuid', timeuuid: 'timeuuid', now: 'timestamp', file: 'text', line: 'bigint' };

export const proposalEdits = z
  .strictObject({
    partitionKey: names.describe("a new table's partition key (guessed)"),
    clusteringKey: list.describe('its clustering key; DESC may follow a name (guessed with the partition key)'),
    types: orText(recordOf(z.string()), jsonFromText).describe('a JSON map from column to the CQL type to give it'),
  })
  .partial();
type Edits = z.infer<typeof proposalEdits>;

/** Where a table is looked for and made. `columns` is undefined if it does not exist. */
export interface TableHome {
  name: string;
  columns(): Promise<string[] | undefined>;
  create(definition: Definition): Promise<unknown>;
}

export const inDatabase = (database: Database, { connection, keyspace, table }: Place): TableHome => ({
  name: `${keyspace}.${table}`,
  columns: () =>
    readTable(database.named(connection), keyspace, table).then(
      ({ columns }) => columns.map(({ name }) => name),
      (error: unknown) => (error instanceof NoSuchTable ? undefined : Promise.reject(error as Error)),
    ),
  create: (definition) => defineTable(database.named(connection), keyspace, table, definition),
});

export function inService(service: Service, { keyspace, table }: Place): TableHome {
  const path = `tables/${encodeURIComponent(keyspace)}/${encodeURIComponent(table)}`;
  return {
    name: `${keyspace}.${table}`,
    columns: () =>
      service.json<{ columns: object }>(path).then(
        ({ columns }) => Object.keys(columns),
        (error: unknown) =>
          error instanceof ServiceError && error.status === 404 ? undefined : Promise.reject(error as Error),
      ),
    create: (definition) => service.json(path, 'PUT', definition),
  };
}

/** A table for some files, as the flags edit it. */
export async function propose(files: LocalFiles, options: Options, edits: Edits, toCreate: boolean): Promise<Proposal> {
  const proposal = await inferTable(await filesToSample(files), options, toCreate ? BYTES_BEFORE_CREATING : undefined);
  const { partitionKey, clusteringKey, types = {} } = edits;
  const renames = new Map(Object.entries(options.rename ?? {}));
  const nameOf = (column: string) =>
    renames.get(proposal.fields.find((each) => each.column === column)!.field) ?? column;
  const typeOf = (value: unknown) =>
    typeof value === 'boolean'
      ? 'boolean'
      : typeof value !== 'number'
        ? 'text'
        : Number.isInteger(value)
          ? 'bigint'
          : 'decimal';
  const columns = Object.fromEntries([
    ...Object.entries(proposal.definition.columns).map(([column, type]) => [nameOf(column), type] as const),
    ...Object.entries(options.constants ?? {}).map(([column, value]) => [column, typeOf(value)] as const),
    ...Object.entries(options.generated ?? {}).map(([column, how]) => [column, GENERATED_TYPES[how]] as const),
  ]);
  const stray = Object.keys(types).find((column) => !Object.hasOwn(columns, column));
  if (stray !== undefined)
    throw new UsageError(
      `--types names ${quoted(stray)}, which is not a column.${didYouMean(stray, Object.keys(columns))}`,
    );
  const definition = {
    columns: { ...columns, ...types },
    partitionKey: partitionKey ?? proposal.definition.partitionKey.map(nameOf),
    clusteringKey:
      clusteringKey?.filter(Boolean) ?? (partitionKey ? [] : proposal.definition.clusteringKey.map(nameOf)),
  };
  return { ...proposal, definition, doubts: { ...proposal.doubts, ...(partitionKey && { key: undefined }) } };
}

export async function createSafely(home: TableHome, proposal: Proposal, timed = false): Promise<void> {
  const [{ definition, stamped }, { header, key }] = [proposal, proposal.doubts];
  if (header) throw new SluiceError(`Nothing was created. ${header} If it has one, give its names as --fields.`);
  if (key) {
    throw new SluiceError(
      `Nothing was created. ${key} Give --partition-key and --clustering-key. If no columns tell the lines apart, ` +
        'load with --create-table --generated id=uuid --partition-key id.',
    );
  }
  await home.create({ ...definition, cellLevel: timed || stamped });
  say(`Created ${home.name}, with the key (${[...definition.partitionKey, ...definition.clusteringKey].join(', ')}).`);
}

/** The first of a proposal's columns that a table lacks. */
export function firstLacking({ definition }: Proposal, columns: string[]): string | undefined {
  const find = nameFinder(columns);
  return Object.keys(definition.columns).find((column) => find(column).length === 0);
}

/** Creates the table if it is absent. Gives the options that the files then need, which a second run needs as well. */
export async function ensureTable(
  home: TableHome,
  files: LocalFiles,
  options: Options,
  edits: Edits,
): Promise<Options> {
  const [proposal, existing] = [await propose(files, options, edits, true), await home.columns()];
  if (existing && firstLacking(proposal, existing)) return options;
  if (!existing && options.dryRun)
    throw new UsageError('A dry run creates no table. To see the one that would be made, use sluice infer.');
  if (!existing) await createSafely(home, proposal, (options.writeTime ?? options.writeTimeColumn) !== undefined);
  const { rename, nullValues = options.nullValues } = proposal.options;
  return { ...options, ...(nullValues && { nullValues }), ...(rename && { rename: { ...rename, ...options.rename } }) };
}
