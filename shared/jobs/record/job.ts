import type { Options } from '../../base/options';
import type { Json } from '../../codecs/to-json';
import type { JobRef } from '../../pipeline/stage/blobs';
import type { Problem } from '../../rows/problem';
import { noTally, type Rows } from '../../rows/tally';
import type { JobRequest } from './job-request';
import type { TimelinePoint } from './timeline';

export const JOB_STATES = ['queued', 'checking', 'writing', 'succeeded', 'partial', 'failed', 'cancelled'] as const;
export type JobState = (typeof JOB_STATES)[number];

/** The version of a file that a job loads. */
export interface Origin {
  name: string;
  etag: string;
  size: number;
  /** When it was dropped into the ingest container; absent if it came another way. */
  droppedAt?: number;
  /** It is a request's body or an upload, which lives in staging and goes with it. */
  staged?: boolean;
}

/** The content of `job.json`. */
export interface Job {
  id: string;
  kind: 'load' | JobRequest['kind'];
  state: JobState;
  connection?: string;
  keyspace: string;
  table: string;
  source: string;
  rows: Rows;
  requestUnits: number;
  throttled: number;
  progress: number;
  rowsPerSecond?: number;
  secondsLeft?: number;
  /** When a writer last gave those two. */
  speedAt?: string;
  /** While it writes; for a job that writes nothing, while it reads a table. */
  timeline?: TimelinePoint[];
  /** What the job is waiting for, while it waits. */
  waiting?: string;
  detected: Record<string, unknown>;
  warnings: string[];
  error: string | null;
  resumable?: boolean;
  estimate?: { requestUnits: number; seconds?: number };
  options?: Options;
  createdAt: string;
  /** When the current run began. */
  startedAt: string;
  finishedAt?: string;
  /** 1, and one more for each resume or restart. */
  run: number;
  /** How often its orchestration was lost, since it was last started or resumed. */
  restarts?: number;
  cancelRequested?: boolean;
  /** The file that the rows come from, if they do. */
  origin?: Origin;
  /** What was asked for, unless it is a load. */
  request?: JobRequest;
  schedule?: string;
  /** An export's blob, in the container `exports`. */
  output?: string;
  /** An aggregate's figures. */
  result?: Json;
  verification?: { compared: number; missing: number; extra: number; differing: number; differences: Problem[] };
  /** Sorts the jobs of one table, oldest file first. */
  order: string;
}

/** The share of `progress` that checking takes. */
export const CHECKED = 0.1;

/** Clears what holds only while a job is at work. */
export const IDLE = { rowsPerSecond: undefined, secondsLeft: undefined, speedAt: undefined, waiting: undefined };

export const writesTable = ({ kind }: Job): boolean => kind === 'load' || kind === 'copy' || kind === 'delete';

export const isFinished = ({ state }: Job): boolean => JOB_STATES.indexOf(state) > JOB_STATES.indexOf('writing');

/** Whether this run of the job is the one that should be working. */
export const isCurrent = (job: Job | undefined, { run }: JobRef): job is Job => job?.run === run && !isFinished(job);

/** Whether a task of this run should go on. */
export const isWanted = (job: Job | undefined, ref: JobRef): boolean => isCurrent(job, ref) && !job.cancelRequested;

export const failure = (error: string): Partial<Job> => ({
  state: 'failed',
  error,
  finishedAt: new Date().toISOString(),
});

export const sortableTime = (ms: number): string => String(Math.floor(ms)).padStart(14, '0');

export function newJob(details: Pick<Job, 'id' | 'keyspace' | 'table' | 'source'> & Partial<Job>): Job {
  const now = new Date();
  const { id, keyspace, table, source, ...rest } = details;
  return {
    id,
    kind: 'load',
    state: 'queued',
    keyspace,
    table,
    source,
    rows: { read: 0, ...noTally() },
    requestUnits: 0,
    throttled: 0,
    progress: 0,
    detected: {},
    warnings: [],
    error: null,
    createdAt: now.toISOString(),
    startedAt: now.toISOString(),
    run: 1,
    order: `${sortableTime(now.getTime() - now.getMilliseconds())}-${sortableTime(now.getTime())}`,
    ...rest,
  };
}
