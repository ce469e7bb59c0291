import { encodingExists } from 'iconv-lite';
import { IANAZone } from 'luxon';
import { z } from 'zod';
import { messageOf, SluiceError } from './errors';
import {
  choice,
  exactNumber,
  flag,
  list,
  mapFromText,
  names,
  number,
  numberFromText,
  orText,
  parseInput,
  recordOf,
} from './parse-input';

export const OPERATIONS = ['upsert', 'insert', 'update', 'delete'] as const;
export const GENERATORS = ['uuid', 'timeuuid', 'now', 'file', 'line'] as const;
export const MAX_TTL = 2 ** 31 - 1;
const CONSISTENCIES = [
  'any',
  'one',
  'two',
  'three',
  'quorum',
  'all',
  'local_quorum',
  'each_quorum',
  'local_one',
] as const;

const mark = z.string().regex(/^[^"\r\n\P{ASCII}]+$/u, 'expected ASCII characters other than quotes and line breaks');
const delimiter = z
  .string()
  .max(16)
  .regex(/^[^"\r\n]+$/, 'expected characters other than quotes and line breaks');
export const countOrShare = orText(
  z.union([z.int().min(0), z.string().regex(/^(100|\d{1,2}(\.\d+)?)%$/)], {
    error: 'expected a count, or a percentage such as "1%"',
  }),
  numberFromText,
);

/** The count that such a limit comes to, among so many. */
export const mostOf = (limit: number | string, total: number): number =>
  typeof limit === 'number' ? limit : (parseFloat(limit) * total + 1e-9) / 100;

const value = z.union([z.string(), exactNumber, z.boolean()]);
const bounds = z.strictObject({ eq: value, gt: value, gte: value, lt: value, lte: value }).partial();
export const where = recordOf(
  z.union([value, z.array(value).min(1), bounds.refine((given) => Object.keys(given).length > 0)]),
).describe('column to a value, to a list of values, or to bounds such as {"gte": 1890}');

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 };
function secondsFromText(text: string): unknown {
  const [, count, unit] = /^\s*(\d+) ?([smhd])\s*$/.exec(text) ?? [];
  return unit ? Number(count) * SECONDS[unit]! : numberFromText(text);
}

const constant = z.union([z.string(), exactNumber, z.boolean(), z.null(), z.array(z.unknown()), z.looseObject({})]);

export const optionsSchema = z
  .strictObject({
    operation: choice(OPERATIONS).describe('what each line does: upsert (default), insert, update or delete'),
    operationColumn: z
      .string()
      .min(1)
      .describe("a field that holds each line's operation; an empty cell falls back on operation, if that is set"),
    ifExists: flag.describe('update and delete touch existing rows only'),
    columns: names.describe('write only these columns and the key, and ignore the rest; with delete, clear only these'),
    fields: names.describe('names for a file with no header'),
    rename: orText(recordOf(z.string()), mapFromText).describe(
      'a map from names in the source, or paths such as address.town, to the table columns that they fill',
    ),
    ignoreUnknown: flag.describe('pass over fields that fit no column, also inside UDTs, and list them on the job'),
    constants: orText(recordOf(constant), mapFromText).describe('a map from column to the value that every row gets'),
    generated: orText(recordOf(choice(GENERATORS)), mapFromText).describe(
      'a map from column to what fills it: uuid, timeuuid, now, file or line; the same on every retry',
    ),
    ttl: orText(z.int().min(0).max(MAX_TTL), secondsFromText).describe(
      "seconds to live, or a time such as 12h or 7d (the table's default)",
    ),
    ttlColumn: z
      .string()
      .min(1)
      .describe("a field that holds each line's seconds to live; an empty cell falls back on ttl"),
    writeTime: z
      .union([z.string().min(1), exactNumber])
      .describe('the write time of lines that have none, in microseconds or as a timestamp (the present)'),
    writeTimeColumn: z
      .string()
      .min(1)
      .describe("a field that holds each line's write time; an empty cell falls back on writeTime"),
    preserveWriteTime: flag.describe(
      'give each cell the time in its writetime(column) field (on, unless columns is set)',
    ),
    consistency: choice(CONSISTENCIES).describe(
      'any CQL level (LOCAL_QUORUM; LOCAL_ONE for reads on Cosmos, which ignores the level of writes)',
    ),
    readConsistency: choice(CONSISTENCIES).describe(
      'the level of the reads in a job that writes; on Cosmos, only a Strong account takes more than LOCAL_ONE',
    ),
    emptyCells: choice(['null', 'keep']).describe(
      'what an empty cell does: null clears the column, and keep leaves it as stored (null, except in an update)',
    ),
    nullValues: list.describe('further spellings of null, quoted or not'),
    format: choice(['csv', 'jsonl', 'json']).describe('csv, jsonl or json (detected)'),
    sheet: z
      .union([z.string().min(1), z.int().min(1)])
      .describe("a workbook's sheet, by name or by number from 1 (the only one with data)"),
    dialect: choice(['rfc4180', 'cqlsh', 'cqlsh-legacy', 'dsbulk', 'postgres', 'mysql']).describe(
      'rfc4180, cqlsh, cqlsh-legacy, dsbulk, postgres or mysql; naming one turns guessing off (what the file proves)',
    ),
    delimiter: orText(delimiter, (text) => (/^(\\t|tab)$/i.test(text) ? '\t' : text)).describe(
      'what stands between fields, up to 16 characters (detected)',
    ),
    quote: z
      .string()
      .regex(/^(none|[!-/:-@[\]-`{-~])$/, 'expected one punctuation mark, or none')
      .describe('the quote character, or none (detected)'),
    skipLines: number(z.int().min(0).max(10_000)).describe('lines to pass over at the start of each file'),
    recordsAt: z.string().min(1).describe('the path to the records in a JSON document, such as data.items (detected)'),
    comment: mark.describe('lines that start with this are not data'),
    trim: flag.describe('drop the spaces around unquoted text (on if the header is padded)'),
    encoding: z
      .string()
      .refine((name) => encodingExists(name) && !/base64|hex/i.test(name), 'expected a name such as windows-1251')
      .describe('any encoding that iconv-lite knows (detected)'),
    dateOrder: choice(['dmy', 'mdy', 'ymd']).describe('dmy, mdy or ymd (detected)'),
    decimalSeparator: choice(['.', ',']).describe('. or , (detected)'),
    timestampFormat: z
      .string()
      .min(1)
      .describe('epochSeconds, epochMillis, epochMicros, or a Luxon pattern such as yyyyMMddHHmmss'),
    timeZone: z
      .string()
      .refine((zone) => /^[+-](0\d|1[0-4]):[0-5]\d$/.test(zone) || IANAZone.isValidZone(zone), {
        error: 'expected a zone such as Europe/Paris, or an offset such as +02:00',
      })
      .describe('the zone or offset of timestamps that name none (UTC)'),
    truncateTimestamps: flag.describe('drop fractions finer than a millisecond instead of rejecting the line'),
    maxRejected: countOrShare.describe(
      'write nothing if more rows fail the check: a count, or a percentage such as 1% (100; 0 for an HTTP body)',
    ),
    onlyChanges: flag.describe('compare with the table, and write only the rows that are new or differ'),
    mirror: flag.describe('also delete the rows that the input lacks'),
    where: orText(where, mapFromText).describe('the rows that mirror may delete: column to a value, a list or bounds'),
    maxDeleted: countOrShare.describe(
      'a mirror writes nothing if it would delete more: a count, or a percentage (50%; no limit with force)',
    ),
    force: flag.describe('allow a mirror to empty the table'),
    verify: flag.describe('read back what was written, and report what differs'),
    dryRun: flag.describe(
      'check everything, write nothing, and estimate the RU, and the time under maxRu or maxRowsPerSecond',
    ),
    maxRu: number(z.number().positive()).describe(
      'the most RU/s that the job may use; on Apache Cassandra these are estimated',
    ),
    maxRowsPerSecond: number(z.number().positive()).describe('the most rows a second that the job may handle'),
    concurrency: number(z.int().min(1).max(2048)).describe('the most requests that the job may have in flight'),
    batchRows: number(z.int().min(1).max(1000)).describe(
      'the most rows in one unlogged batch, within 12 KB (1 on Cosmos, else 100)',
    ),
  })
  .partial();

export type Options = z.infer<typeof optionsSchema>;

/** Whether the job compares its rows with the table before it writes. */
export const comparesFirst = ({ onlyChanges, mirror }: Pick<Options, 'onlyChanges' | 'mirror'>): boolean =>
  Boolean(onlyChanges || mirror);

/** Those that say how a file is spelled, whatever becomes of its rows. */
export const readingOptions = optionsSchema.pick({
  fields: true,
  nullValues: true,
  format: true,
  sheet: true,
  dialect: true,
  delimiter: true,
  quote: true,
  skipLines: true,
  recordsAt: true,
  comment: true,
  encoding: true,
  dateOrder: true,
  decimalSeparator: true,
  timestampFormat: true,
  timeZone: true,
  truncateTimestamps: true,
});

export const parseOptions = (given: Record<string, unknown>, place: string): Options =>
  parseInput(optionsSchema, given, place);

const OPTIONS_FILE_VERSION = 1;

const optionsFileSchema = optionsSchema.extend({
  marker: z
    .string()
    .regex(/^[^/]+$/, "expected a file's name, such as _SUCCESS")
    .nullish()
    .describe('files wait until one of this name is dropped in their folder, and then load as one job'),
});

export function parseOptionsFile(text: string, place: string): z.infer<typeof optionsFileSchema> {
  let content: unknown;
  try {
    content = JSON.parse(text);
  } catch (error) {
    throw new SluiceError(`${place} is not valid JSON (${messageOf(error)}). Fix it and drop the file again.`);
  }
  if (typeof content !== 'object' || content === null || Array.isArray(content)) {
    throw new SluiceError(`${place} must hold one JSON object, such as {"ttl": 3600}.`);
  }
  const { version = OPTIONS_FILE_VERSION, ...options } = content as Record<string, unknown>;
  if (version !== OPTIONS_FILE_VERSION) {
    throw new SluiceError(`${place} has a version that this release cannot read. Set "version" to 1, or upgrade.`);
  }
  return parseInput(optionsFileSchema, options, place);
}
