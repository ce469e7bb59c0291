import { encodingExists } from 'iconv-lite';
import { IANAZone } from 'luxon';
import { z } from 'zod';
import { messageOf, quoted, SluiceError } from './errors';
import { didYouMean, nameFinder } from './names';

export const OPERATIONS = ['upsert', 'insert', 'update', 'delete'] as const;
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

// Metadata, query strings and flags hold only text, so every option can also be given as text.
const orText = <T extends z.ZodType>(schema: T, fromText: (text: string) => unknown) =>
  z.preprocess((value) => (typeof value === 'string' ? fromText(value) : value), schema);

const numberFromText = (text: string) => (/^\s*\d+(\.\d+)?\s*$/.test(text) ? Number(text) : text);
const number = (schema: z.ZodNumber) => orText(schema, numberFromText);
const flag = orText(z.boolean(), (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text));
const choice = <const T extends readonly [string, ...string[]]>(values: T) =>
  orText(z.enum(values), (text) => text.trim().toLowerCase());
const list = orText(z.array(z.string()), (text) =>
  text.startsWith('[') ? jsonFromText(text) : text.split(',').map((item) => item.trim()),
);
const names = list.refine((items) => items.length > 0, 'expected at least one name');
const mark = z.string().regex(/^[^"\r\n\P{ASCII}]+$/u, 'expected ASCII characters other than quotes and line breaks');
const delimiter = z
  .string()
  .max(16)
  .regex(/^[^"\r\n]+$/, 'expected characters other than quotes and line breaks');
const limit = z.union([z.int().min(0), z.string().regex(/^(100|\d{1,2}(\.\d+)?)%$/)], {
  error: 'expected a count, or a percentage such as "1%"',
});

function jsonFromText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export const optionsSchema = z
  .strictObject({
    operation: choice(OPERATIONS).describe('what each line does: upsert (default), insert, update or delete'),
    operationColumn: z.string().min(1).describe("a field that holds each line's operation"),
    ifExists: flag.describe('update and delete touch existing rows only'),
    columns: names.describe('write only these columns; with delete, clear only these'),
    fields: names.describe('names for a file with no header'),
    rename: orText(z.record(z.string(), z.string()), jsonFromText).describe('file field to table column, as JSON'),
    ttl: number(z.int().min(0).max(MAX_TTL)).describe('seconds to live'),
    ttlColumn: z.string().min(1).describe("a field that holds each line's seconds to live"),
    consistency: choice(CONSISTENCIES).describe('the CQL consistency level (LOCAL_QUORUM)'),
    emptyCells: choice(['null', 'keep']).describe('null clears the column, keep leaves it as stored'),
    nullValues: list.describe('further spellings of null'),
    format: choice(['csv', 'jsonl', 'json']).describe('csv, jsonl or json (detected)'),
    dialect: choice(['rfc4180', 'cqlsh', 'cqlsh-legacy', 'dsbulk']).describe('rfc4180, cqlsh, cqlsh-legacy or dsbulk'),
    delimiter: orText(delimiter, (text) => (/^(\\t|tab)$/i.test(text) ? '\t' : text)).describe(
      'what stands between fields (detected)',
    ),
    comment: mark.describe('lines that start with this are not data'),
    trim: flag.describe('drop the spaces around unquoted text (on if the header is padded)'),
    encoding: z
      .string()
      .refine((name) => encodingExists(name) && !/base64|hex/i.test(name), 'expected a name such as windows-1251')
      .describe('the character encoding (detected)'),
    dateOrder: choice(['dmy', 'mdy', 'ymd']).describe('dmy, mdy or ymd (detected)'),
    decimalSeparator: choice(['.', ',']).describe('. or , (detected)'),
    timestampFormat: z.string().min(1).describe('epochSeconds, epochMillis, or a pattern such as yyyyMMddHHmmss'),
    timeZone: z
      .string()
      .refine((zone) => /^[+-](0\d|1[0-4]):[0-5]\d$/.test(zone) || IANAZone.isValidZone(zone), {
        error: 'expected a zone such as Europe/Paris, or an offset such as +02:00',
      })
      .describe('the zone of timestamps that name none (UTC)'),
    truncateTimestamps: flag.describe('drop fractions finer than a millisecond instead of rejecting the line'),
    maxRejected: orText(limit, numberFromText).describe('write nothing if more lines are bad: a count or a percentage'),
    dryRun: flag.describe('check everything, write nothing, estimate the cost'),
    maxRu: number(z.number().positive()).describe('ceiling on request units a second'),
    maxRowsPerSecond: number(z.number().positive()).describe('ceiling on rows a second'),
    concurrency: number(z.int().min(1).max(2048)).describe('ceiling on requests in flight'),
    batchRows: number(z.int().min(1).max(1000)).describe('ceiling on rows in one request'),
  })
  .partial();

export type Options = z.infer<typeof optionsSchema>;

export const OPTION_NAMES = Object.keys(optionsSchema.shape) as (keyof Options)[];
export const FLAG_OPTIONS: (keyof Options)[] = ['ifExists', 'trim', 'truncateTimestamps', 'dryRun'];

// Storage hands back metadata names in lower case.
const findOption = nameFinder(OPTION_NAMES);

/** `place` says where the options stood, for error messages. */
export function parseOptions(given: Record<string, unknown>, place: string): Options {
  const named: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(given)) {
    const [name] = findOption(key);
    if (!name) throw new SluiceError(`Unknown option ${quoted(key)} in ${place}.${didYouMean(key, OPTION_NAMES)}`);
    if (name in named) throw new SluiceError(`The option ${name} is given twice in ${place}. Keep one.`);
    named[name] = value;
  }
  const parsed = optionsSchema.safeParse(named);
  if (parsed.success) return parsed.data;
  const { path, message } = parsed.error.issues[0]!;
  const name = String(path[0]);
  const value = named[name];
  const shown = quoted(typeof value === 'string' ? value : JSON.stringify(value));
  throw new SluiceError(`The option ${name} in ${place} cannot be ${shown}: ${message.replace(/^Invalid \w+: /, '')}.`);
}

const OPTIONS_FILE_VERSION = 1;

export function parseOptionsFile(text: string, place: string): Options {
  let content: unknown;
  try {
    content = JSON.parse(text);
  } catch (error) {
    throw new SluiceError(`${place} is not valid JSON (${messageOf(error)}). Mend it and drop the file again.`);
  }
  if (typeof content !== 'object' || content === null || Array.isArray(content)) {
    throw new SluiceError(`${place} must hold one JSON object, such as {"ttl": 3600}.`);
  }
  const { version = OPTIONS_FILE_VERSION, ...options } = content as Record<string, unknown>;
  if (version !== OPTIONS_FILE_VERSION) {
    throw new SluiceError(`${place} has a version that this release cannot read. Set "version" to 1, or upgrade.`);
  }
  return parseOptions(options, place);
}
