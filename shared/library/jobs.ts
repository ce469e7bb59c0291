import { z } from 'zod';
import { quoted, SluiceError } from '../base/errors';
import { type Options, optionsSchema } from '../base/options';
import { parseInput } from '../base/parse-input';
import { type Environment, outageLimitMs } from '../base/settings';
import type { Database } from '../cassandra/database';
import { withSpooled } from '../jobs/intake/local-files';
import { type LocalFiles, type LocalSettings, runOnFiles, runRequest } from '../jobs/intake/run-locally';
import type { JobRecord } from '../jobs/record/job';
import {
  aggregateOptions,
  copyOptions,
  deleteOptions,
  exportOptions,
  type RequestOf,
  type TableRequest,
  verifyOptions,
} from '../jobs/record/job-request';
import type { Problem } from '../rows/problem';
import { type Place, place } from '../tables/place';
import { type Connecting, withConnection } from './connection';
import { jsonLinesOf } from './json-lines';

const ERRORS_KEPT = 1000;

export type Job = Omit<JobRecord, 'options'> & {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- Dialects are added, and a program that lists the earlier ones must still compile.
  options?: Omit<Options, 'dialect'> & { dialect?: any };
};

export interface RunSettings extends Connecting {
  /** Gets `errors.jsonl`, and for a file `rejected.csv`. */
  errorsFolder?: string;
  /** Cancels the job, which then ends with exact counts. */
  signal?: AbortSignal;
  onProgress?: (job: Job) => void;
  /** Gets every reject and difference, in order, once the job has ended. */
  onReject?: (problem: Problem) => unknown;
}

/** A job that has ended, with its first thousand rejects and differences. */
export type JobResult = Job & { errors: Problem[] };

/** Give one of these. */
export interface LoadInput {
  /** Files, folders or globs. */
  file?: string | string[];
  /** Objects whose keys name columns. */
  rows?: Iterable<object> | AsyncIterable<object>;
  /** The bytes of a file, in any format. */
  stream?: AsyncIterable<Uint8Array | string>;
}

type OptionsOf<Kind extends TableRequest['kind']> = NonNullable<RequestOf<Kind>['options']>;
export type CopyOptions = OptionsOf<'copy'>;
export type VerifyOptions = OptionsOf<'verify'>;
export type ExportOptions = OptionsOf<'export'>;
export type AggregateOptions = OptionsOf<'aggregate'>;
export type DeleteOptions = OptionsOf<'delete'>;

const callback = z
  .custom<(given: never) => unknown>((given) => typeof given === 'function', 'expected a function')
  .nullish();
const iterable = z.custom<AsyncIterable<unknown>>(
  (given) => typeof given === 'object' && given !== null && (Symbol.iterator in given || Symbol.asyncIterator in given),
  'expected an array, an iterable or a stream',
);
const path = z.string().min(1);
export const connectingArguments = { settings: z.unknown().optional(), connection: z.unknown().optional() };
export const inputArguments = {
  file: z.union([path, z.array(path).min(1)], 'expected a path or a list of them; give a stream as stream').optional(),
  rows: iterable.optional(),
  stream: iterable.optional(),
};
const runArguments = z.strictObject({
  ...connectingArguments,
  errorsFolder: z.string().nullish(),
  signal: z
    .custom<AbortSignal>((given) => typeof (given as AbortSignal).aborted === 'boolean', 'expected an AbortSignal')
    .nullish(),
  onProgress: callback,
  onReject: callback,
  options: z.unknown().optional(),
});

/** Loads files, rows or a stream into a table. A job that fails is returned, with its `error`; only wrong arguments throw. */
export async function load(given: LoadInput & { to: Place; options?: Options } & RunSettings): Promise<JobResult> {
  const options = checked({ ...inputArguments, to: place }, optionsSchema, given);
  return runOnInput(given, { kind: 'load', to: given.to, options });
}

/** Copies one table into another. This and the other jobs end as a load does. */
export async function copy(given: { from: Place; to: Place; options?: CopyOptions } & RunSettings): Promise<JobResult> {
  const options = checked({ from: place, to: place }, copyOptions, given);
  return runOnTable(given, { kind: 'copy', from: given.from, to: given.to, options });
}

/** Compares a table, or what a load could read, with a table. */
export async function verify(
  given: LoadInput & { from?: Place; to: Place; options?: VerifyOptions } & RunSettings,
): Promise<JobResult> {
  const options = checked({ ...inputArguments, from: place.optional(), to: place }, verifyOptions, given);
  const { from, to, file, rows, stream } = given;
  if (from && (file ?? rows ?? stream)) throw new SluiceError('Give from, or one of file, rows and stream, not both.');
  if (!from && options.where) throw new SluiceError('where cannot be applied to a file. Leave it out.');
  return from
    ? runOnTable(given, { kind: 'verify', from, to, options })
    : runOnInput(given, { kind: 'verify', to, options });
}

export async function exportTable(
  given: { from: Place; file: string; options?: ExportOptions } & RunSettings,
): Promise<JobResult> {
  const options = checked({ from: place, file: path }, exportOptions, given);
  return runOnTable(given, { kind: 'export', from: given.from, to: { blob: given.file }, options });
}

/** Counts rows, and works out other aggregates. They are in the job's `result`. */
export async function aggregate(given: { from: Place; options?: AggregateOptions } & RunSettings): Promise<JobResult> {
  return runOnTable(given, {
    kind: 'aggregate',
    options: checked({ from: place }, aggregateOptions, given),
    from: given.from,
  });
}

export async function deleteRows(given: { from: Place; options?: DeleteOptions } & RunSettings): Promise<JobResult> {
  return runOnTable(given, {
    kind: 'delete',
    options: checked({ from: place }, deleteOptions, given),
    from: given.from,
  });
}

/** Gives the options. JavaScript callers have no compiler to tell them that `dryRun` is in the wrong place. */
function checked<T extends z.ZodObject>(shape: z.ZodRawShape, options: T, given: object): z.infer<T> {
  const stray = Object.keys(given ?? {}).find((name) => Object.hasOwn(options.shape, name));
  if (stray) throw new SluiceError(`${quoted(stray)} is an option. Give it inside options: { ${stray}: … }.`);
  const { options: chosen } = parseInput(runArguments.extend(shape), given, 'the arguments');
  return parseInput(options, chosen ?? {}, 'the options');
}

/** Gives `use` the input as local files. */
export function withInput<T>(
  { file, rows, stream }: LoadInput,
  signal: AbortSignal | undefined,
  use: (files: LocalFiles) => Promise<T>,
): Promise<T> {
  const count = [file, rows, stream].filter((each) => each !== undefined).length;
  if (count !== 1)
    throw new SluiceError(
      `${count === 0 ? 'file is missing from the arguments. ' : ''}Give one of file, rows and stream.`,
    );
  if (file) return use({ path: file });
  return withSpooled(rows ? jsonLinesOf(rows) : stream!, signal, (spooled) =>
    use({ path: spooled, source: rows ? 'rows' : 'stream' }),
  );
}

function runOnInput(given: LoadInput & RunSettings, request: Parameters<typeof runOnFiles>[1]): Promise<JobResult> {
  const options = given.rows ? { ...request.options, format: 'jsonl' as const, encoding: 'utf-8' } : request.options;
  return run(given, (database, local) =>
    withInput(given, local.signal, (files) => runOnFiles(database, { ...request, options }, { ...local, ...files })),
  );
}

const runOnTable = (given: RunSettings, request: TableRequest) =>
  run(given, (database, local) => runRequest(database, request, local));

async function run(
  given: RunSettings,
  start: (database: Database, local: LocalSettings) => Promise<JobRecord>,
): Promise<JobResult> {
  const errors: Problem[] = [];
  const local = {
    errorsFolder: given.errorsFolder ?? undefined,
    signal: given.signal ?? undefined,
    onProgress: given.onProgress ?? undefined,
    onStack: (stack: string) => console.error(stack),
    async onProblem(problem: Problem) {
      if (errors.length < ERRORS_KEPT) errors.push(problem);
      await given.onReject?.(problem);
      return errors.length < ERRORS_KEPT || Boolean(given.onReject);
    },
  };
  const use = ({ database, settings }: { database: Database; settings: Environment }) =>
    start(database, { ...local, outageMs: outageLimitMs(settings) });
  return { ...(await withConnection(given, use, local.signal)), errors };
}
