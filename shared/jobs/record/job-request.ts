import { z } from 'zod';
import { countOrShare, optionsSchema, where } from '../../base/options';
import { choice, flag, jsonFromText, names, number, orText } from '../../base/parse-input';
import { tableSettings } from '../../tables/definition';
import { place } from '../../tables/place';

const blob = z.strictObject({ blob: z.string().min(1).max(900) });

const prefix = z.strictObject({ prefix: z.string().min(1).max(900).describe('a folder, or how the names start') });

const reading = optionsSchema.pick({ consistency: true, maxRu: true, maxRowsPerSecond: true }).extend({ where });
const writing = optionsSchema.pick({
  columns: true,
  dryRun: true,
  concurrency: true,
  batchRows: true,
  readConsistency: true,
});
const force = flag.describe('allow it to empty the table');

export const copyOptions = reading
  .extend({
    ...writing.shape,
    ...optionsSchema.pick({
      rename: true,
      constants: true,
      generated: true,
      ignoreUnknown: true,
      ttl: true,
      maxRejected: true,
      verify: true,
      onlyChanges: true,
    }).shape,
    preserveTtl: flag.describe('rows expire when their source does (on)'),
    preserveWriteTime: flag.describe(
      'each cell keeps its write time, so that newer writes and deletes in the target win',
    ),
    writeTime: optionsSchema.shape.writeTime.describe(
      'the write time of all cells, or with preserveWriteTime of those that show none; in microseconds or as a timestamp',
    ),
    createTable: orText(z.union([z.boolean(), tableSettings]), jsonFromText).describe(
      'create the target if it is absent; JSON may give it another key or a throughput',
    ),
    mirror: flag.describe('also delete target rows that the source lacks'),
    maxDeleted: countOrShare.describe('a mirror writes nothing if it would delete more: a count, or a percentage'),
    force,
  })
  .partial();

export const deleteOptions = reading.extend({ ...writing.shape, force }).partial();

export const verifyOptions = optionsSchema
  .omit({
    operation: true,
    operationColumn: true,
    ifExists: true,
    ttl: true,
    dryRun: true,
    verify: true,
    batchRows: true,
    concurrency: true,
    readConsistency: true,
    onlyChanges: true,
    mirror: true,
    maxDeleted: true,
    force: true,
  })
  .extend({ where })
  .partial();

export const exportOptions = reading
  .extend({
    columns: names.describe('export only these columns'),
    format: choice(['csv', 'tsv', 'jsonl', 'parquet']).describe("csv, tsv, jsonl or parquet (by the file's name)"),
    gzip: flag.describe("compress it (if the file's name ends in .gz)"),
    preserveWriteTime: flag.describe('add a field writetime(column) for each column outside the key'),
    preserveTtl: flag.describe('add a field ttl(column) for each'),
    spreadsheetSafe: flag.describe("in CSV, put ' before cells that a spreadsheet would run as formulas"),
  })
  .partial();

const top = z.strictObject({ by: z.string(), n: number(z.int().min(1).max(1000)), ascending: flag.optional() });

export const aggregateOptions = reading
  .extend({
    count: names.describe('columns whose values that are not null are counted'),
    min: names.describe('columns whose least value is wanted'),
    max: names.describe('columns whose greatest value is wanted'),
    sum: names.describe('columns to add up'),
    average: names.describe('columns to average'),
    top: orText(top, jsonFromText).describe('the n greatest rows, as in {"by": "price", "n": 3}'),
    groupBy: names.describe('columns to group by'),
  })
  .partial();

const kind = <const K extends string, S extends z.ZodRawShape>(name: K, shape: S) =>
  z.strictObject({ kind: z.literal(name), ...shape });

/** A job, as it is asked for. It can name a connection, but never a host or a key. */
export const jobRequest = z.discriminatedUnion('kind', [
  kind('load', { from: z.union([blob, prefix]), to: place, options: optionsSchema.optional() }),
  kind('copy', { from: place, to: place, options: copyOptions.optional() }),
  kind('verify', { from: z.union([place, blob, prefix]), to: place, options: verifyOptions.optional() }),
  kind('export', { from: place, to: blob.optional(), options: exportOptions.optional() }),
  kind('aggregate', { from: place, options: aggregateOptions.optional() }),
  kind('delete', { from: place, options: deleteOptions.optional() }),
]);

export type JobRequest = z.infer<typeof jobRequest>;
/** One that reads a table, and so stays on its job's record. */
export type TableRequest = Exclude<JobRequest, { kind: 'load' }>;
export type RequestOf<K extends JobRequest['kind']> = Extract<JobRequest, { kind: K }>;
