// The package's library API.
import { z } from 'zod';
import { quoted, SluiceError } from './base/errors';
import { type Options, optionsSchema, parseOptions } from './base/options';
import { parseInput } from './base/parse-input';
import { type Environment, outageLimitMs } from './base/settings';
import { type Database, withDatabase } from './cassandra/database';
import { loadFile, type LocalSettings, runRequest } from './jobs/intake/run-locally';
import type { JobRecord } from './jobs/record/job';
import { copyOptions, copyRequest, type RequestOf } from './jobs/record/job-request';
import { type Place, place } from './tables/place';

export { SluiceError } from './base/errors';
export type { JobRecord as Job, Options as LoadOptions, Place };
export type CopyOptions = NonNullable<RequestOf<'copy'>['options']>;

export interface RunSettings {
  /** CASSANDRA_HOST and the like; by default the environment's. */
  settings?: Environment;
  /** Gets `errors.jsonl`, and for a file `rejected.csv`. */
  errorsFolder?: string;
  /** Cancels the job, which then ends with exact counts. */
  signal?: AbortSignal;
  onProgress?: (job: JobRecord) => void;
}

const runArguments = {
  settings: z.unknown().optional(),
  errorsFolder: z.string().nullish(),
  signal: z
    .custom<AbortSignal>((given) => typeof (given as AbortSignal).aborted === 'boolean', 'expected an AbortSignal')
    .nullish(),
  onProgress: z
    .custom<RunSettings['onProgress']>((given) => typeof given === 'function', 'expected a function')
    .nullish(),
  options: z.unknown().optional(),
};
const path = z.string().min(1);
const loadArguments = z.strictObject({ file: z.union([path, z.array(path).min(1)]), to: place, ...runArguments });
const copyArguments = z.strictObject({ from: place, to: place, ...runArguments });

/** Loads files, folders or globs into a table. A job that fails is returned, with its `error`; only wrong arguments throw. */
export async function load(
  given: { file: string | string[]; to: Place; options?: Options } & RunSettings,
): Promise<JobRecord> {
  const { file, to, options, ...run } = checked(loadArguments, optionsSchema, given);
  const { keyspace, table } = to;
  const parsed = parseOptions((options ?? {}) as Record<string, unknown>, 'the options');
  return runWith(run, (database, local) =>
    loadFile(database.named(to.connection), { ...local, path: file, keyspace, table, options: parsed }),
  );
}

/** Copies one table into another, on the same terms. */
export async function copy(given: { from: Place; to: Place; options?: CopyOptions } & RunSettings): Promise<JobRecord> {
  const { from, to, options, ...run } = checked(copyArguments, copyOptions, given);
  const request = parseInput(copyRequest, { kind: 'copy', from, to, options }, 'the arguments');
  return runWith(run, (database, local) => runRequest(database, request, local));
}

/** JavaScript callers have no compiler to tell them that `dryRun` is in the wrong place. */
function checked<T extends z.ZodObject>(schema: T, options: z.ZodObject, given: object): z.infer<T> {
  const stray = Object.keys(given ?? {}).find((name) => Object.hasOwn(options.shape, name));
  if (stray) throw new SluiceError(`${quoted(stray)} is an option. Give it inside options: { ${stray}: … }.`);
  return parseInput(schema, given, 'the arguments');
}

/** Checked apart from the other arguments, whose errors show the value: this one holds the key. */
function asEnvironment(settings: unknown): Environment {
  if (typeof settings !== 'object' || settings === null)
    throw new SluiceError('settings must be an object, such as { CASSANDRA_HOST: "127.0.0.1" }.');
  const isOurs = (name: string) => /^(CASSANDRA|SLUICE|KEY_VAULT|AZURE)_/.test(name);
  const [odd] =
    Object.entries(settings).find(([name, value]) => isOurs(name) && value && typeof value !== 'string') ?? [];
  if (odd) throw new SluiceError(`The setting ${odd} is not text. Give it as a string, as the environment would.`);
  return settings as Environment;
}

function runWith(
  { settings: given = process.env, errorsFolder, signal, onProgress }: z.infer<z.ZodObject<typeof runArguments>>,
  use: (database: Database, run: LocalSettings) => Promise<JobRecord>,
): Promise<JobRecord> {
  const settings = asEnvironment(given);
  const run: LocalSettings = {
    outageMs: outageLimitMs(settings),
    errorsFolder: errorsFolder ?? undefined,
    signal: signal ?? undefined,
    onProgress: onProgress ?? undefined,
    onStack: (stack) => console.error(stack),
  };
  return withDatabase(settings, (database) => use(database, run), run.signal);
}
