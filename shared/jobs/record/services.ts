import type { Tuning } from '../../base/limits';
import type { Database } from '../../cassandra/database';
import type { Source, Store } from '../../storage/store';
import type { JobRef, JobState, Rows } from './job';

export const CONTAINERS = {
  sources: 'ingest',
  results: 'jobs',
  staging: 'staging',
  control: 'control',
  exports: 'exports',
};

/** What runs jobs to their end: Durable Functions in the service, a loop on the command line. */
export interface Runner {
  start(job: JobRef): Promise<void>;
  isRunning(job: JobRef): Promise<boolean>;
  /** Removes what is kept of a run that has ended. */
  forget?(job: JobRef): Promise<void>;
}

/** Names, counts and stacks only. A job's error and what it waits for can quote its rows, so they stay in its record. */
export interface LogLine {
  event: JobState | 'waiting' | 'usage' | 'poison' | 'error';
  /** Of an `error`. */
  stack?: string;
  jobId?: string;
  kind?: string;
  table?: string;
  rows?: number | Rows;
  requestUnits?: number;
  throttled?: number;
}

export interface Services {
  sources: Source;
  /** `<id>/job.json`, `rejected.csv` and `errors.jsonl`. */
  results: Store;
  /** A job's work in progress, under its id. */
  staging: Store;
  /** The list of jobs, and each table's queue. */
  control: Store;
  exports: Store;
  database: Database;
  runner: Runner;
  tuning: Tuning;
  log?: (line: LogLine) => void;
}
