import type { Webhook } from '../../base/webhook';
import type { Database } from '../../cassandra/database';
import type { JobRef, Workspace } from '../../pipeline/stage/blobs';
import type { Rows } from '../../rows/tally';
import type { ReadOnlyStore, Store } from '../../storage/store';
import type { JobState } from './job';

/** What runs jobs to their end: Durable Functions in the service, a loop on the command line. */
export interface Runner {
  start(job: JobRef): Promise<void>;
  isRunning(job: JobRef): Promise<boolean>;
  /** Removes what is kept of a run that has ended. */
  forget?(job: JobRef): Promise<void>;
}

/** Names, counts and stacks only. A job's error and what it waits for can quote its rows, so they stay in its record. */
export interface LogLine {
  event: JobState | 'waiting' | 'usage' | 'poison' | 'error' | 'undelivered';
  /** Of an event that is `undelivered`: the receiver's status, or why there was none. */
  answer?: string;
  /** Of an `error`. */
  stack?: string;
  jobId?: string;
  kind?: string;
  table?: string;
  rows?: number | Rows;
  requestUnits?: number;
  throttled?: number;
}

export interface Services extends Workspace {
  sources: ReadOnlyStore;
  /** `<id>/job.json`, `rejected.csv` and `errors.jsonl`. */
  results: Store;
  /** The list of jobs, and each table's queue. */
  control: Store;
  exports: Store;
  database: Database;
  runner: Runner;
  /** Gets an event whenever a job ends. */
  webhook?: Webhook;
  log?: (line: LogLine) => void;
}
