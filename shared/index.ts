// The package's library API.
import { type Database, withDatabase } from './cassandra/database';
import type { Job } from './jobs/job';
import { loadFile, runRequest } from './jobs/local-jobs';
import { type Options, parseOptions } from './options';
import { jobRequest, type Place, type RequestOf } from './scans/requests';
import { type Environment, outageLimitMs } from './settings';
import { parseShape } from './shapes';

export { SluiceError } from './errors';
export type { Job, Options as LoadOptions, Place };
export type CopyOptions = NonNullable<RequestOf<'copy'>['options']>;

export interface RunSettings {
  /** CASSANDRA_HOST and the like; by default the environment's. */
  settings?: Environment;
  /** Gets `errors.jsonl`, and for a file `rejected.csv`. */
  errorsFolder?: string;
  /** Cancels the job, which then ends with exact counts. */
  signal?: AbortSignal;
  onProgress?: (job: Job) => void;
}

/** Loads a file into a table. A job that fails is returned, with its `error`; only wrong arguments throw. */
export function load({
  file,
  to,
  options = {},
  ...run
}: { file: string; to: Place; options?: Options } & RunSettings): Promise<Job> {
  return runWith(run, (database, outageMs) =>
    loadFile(database.named(to.connection), {
      ...run,
      outageMs,
      path: file,
      keyspace: to.keyspace,
      table: to.table,
      options: parseOptions(options, 'the options'),
    }),
  );
}

/** Copies one table into another, on the same terms. */
export function copy({
  from,
  to,
  options,
  ...run
}: { from: Place; to: Place; options?: CopyOptions } & RunSettings): Promise<Job> {
  return runWith(run, (database, outageMs) =>
    runRequest(database, parseShape(jobRequest, { kind: 'copy', from, to, options }, 'the arguments'), {
      ...run,
      outageMs,
    }),
  );
}

function runWith(
  { settings = process.env }: RunSettings,
  use: (database: Database, outageMs: number) => Promise<Job>,
): Promise<Job> {
  return withDatabase(settings, (database) => use(database, outageLimitMs(settings)));
}
