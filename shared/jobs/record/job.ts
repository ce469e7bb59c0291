import { z } from 'zod';
import type { Options } from '../../base/options';
import { count, objectOf } from '../../base/parse-input';
import type { Json } from '../../codecs/to-json';
import type { JobRef } from '../../pipeline/stage/blobs';
import { changesSchema, comparisonSchema } from '../../rows/changes';
import { problemSchema } from '../../rows/problem';
import { noTally, rowsSchema } from '../../rows/tally';
import type { Place } from '../../tables/place';
import { jobRequest, type RequestOf, type TableRequest } from './job-request';
import { timelinePoint } from './timeline';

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
  /** What its user called it, if not `name`. */
  called?: string;
  /** The job reads all the files whose names start with this. If it was dropped, `name` is their marker. */
  folder?: string;
  /** `name` is a marker that has not come. The record only shows that the folder waits, and never runs. */
  awaited?: boolean;
  /** The job reads several files, whose list is in staging. */
  listed?: boolean;
}

const text = z.string();

/** The content of `job.json`, which is also what the API and the library give. */
export const jobSchema = z.object({
  id: text,
  kind: z.enum(jobRequest.options.map(({ shape }) => shape.kind.value)),
  state: z.enum(JOB_STATES),
  connection: text.optional(),
  keyspace: text,
  table: text,
  source: text,
  rows: rowsSchema,
  requestUnits: z.number(),
  throttled: count,
  progress: z.number().min(0).max(1),
  rowsPerSecond: z.number().optional(),
  secondsLeft: z.number().optional(),
  speedAt: text.optional().describe('when a writer last gave the speed'),
  timeline: z.array(timelinePoint).optional().describe('epoch milliseconds, and the rows, RU and throttles so far'),
  waiting: text.optional().describe('what the job is waiting for, while it waits'),
  place: count.optional().describe('while it is queued: 1 if it is the next to write to its table'),
  parked: z.boolean().optional().describe('nothing runs it until the job before it hands the table on'),
  replacedBy: text.optional().describe('of a folder that waited: the job that its marker started'),
  detected: objectOf<Record<string, unknown>>(),
  warnings: z.array(text),
  error: text.nullable(),
  resumable: z.boolean().optional(),
  estimate: z
    .object({
      requestUnits: z.number(),
      seconds: z.number().optional(),
      writingAll: z.number().optional().describe('with onlyChanges or mirror: the RU without onlyChanges'),
      writingChanges: z.number().optional().describe('and with it'),
    })
    .optional(),
  changes: changesSchema.optional().describe('with onlyChanges or mirror: how the rows differ from the table'),
  comparison: comparisonSchema.optional(),
  options: objectOf<Options>().optional(),
  createdAt: text,
  startedAt: text.describe('when the current run began'),
  finishedAt: text.optional(),
  run: count.describe('1, and one more for each resume, restart or wait for the table'),
  restarts: count.optional().describe('how often its orchestration was lost, since it was last started or resumed'),
  cancelRequested: z.boolean().optional(),
  origin: objectOf<Origin>().optional().describe('the file that the rows come from, if they do'),
  request: objectOf<TableRequest>().optional().describe('what was asked for, unless it is a load'),
  schedule: text.optional(),
  tags: z.record(text, text).optional().describe("a dropped blob's metadata, other than options"),
  output: text.optional().describe("an export's blob, in the container exports"),
  result: objectOf<Json>().optional().describe("an aggregate's figures"),
  verification: z
    .object({ compared: count, missing: count, extra: count, differing: count, differences: z.array(problemSchema) })
    .optional(),
  order: text.describe('sorts the jobs of one table, oldest file first'),
});

export type JobRecord = z.infer<typeof jobSchema>;
export type JobChanges = Partial<Omit<JobRecord, 'kind' | 'origin' | 'request' | 'output'>>;

type OnTable<Kind extends TableRequest['kind']> = {
  kind: Kind;
  origin?: undefined;
  request: RequestOf<Kind> & { from: Place };
};

/** A job that is under way. Only one that failed on arrival lacks what its kind needs. */
export type Job = JobRecord &
  (
    | { kind: 'load'; origin: Origin; request?: undefined }
    | { kind: 'verify'; origin: Origin; request: RequestOf<'verify'> }
    | (OnTable<'export'> & { output: string })
    | OnTable<'copy'>
    | OnTable<'verify'>
    | OnTable<'aggregate'>
    | OnTable<'delete'>
  );
export type JobOf<Kind extends Job['kind']> = Extract<Job, { kind: Kind }>;
export type FileJob = Extract<Job, { origin: Origin }>;
export type TableJob = Exclude<Job, FileJob>;
export type RequestedJob = JobOf<TableRequest['kind']>;

/** The share of `progress` that checking takes. */
export const CHECKED = 0.1;

/** Clears what holds only while a job is at work. */
export const IDLE = {
  rowsPerSecond: undefined,
  secondsLeft: undefined,
  speedAt: undefined,
  waiting: undefined,
  parked: undefined,
};

export const writesTable = ({ kind }: JobRecord): boolean => kind === 'load' || kind === 'copy' || kind === 'delete';

export const isFinished = ({ state }: JobRecord): boolean => JOB_STATES.indexOf(state) > JOB_STATES.indexOf('writing');

/** Whether the job should have an orchestration. */
export const needsRun = (job: JobRecord): boolean => !isFinished(job) && !job.parked && !job.origin?.awaited;

/** Whether this run of the job is the one that should be working. */
export const isCurrent = (job: JobRecord | undefined, { run }: JobRef): job is Job =>
  job?.run === run && !isFinished(job);

/** Whether a task of this run should go on. */
export const isWanted = (job: JobRecord | undefined, ref: JobRef): boolean =>
  isCurrent(job, ref) && !job.cancelRequested;

export const failure = (error: string): JobChanges => ({
  state: 'failed',
  error,
  finishedAt: new Date().toISOString(),
});

/** What makes a record that of the run after this one. */
export const nextRun = (run: number): JobChanges => ({
  ...IDLE,
  state: 'queued',
  run: run + 1,
  startedAt: new Date().toISOString(),
});

export const sortableTime = (ms: number): string => String(Math.floor(ms)).padStart(14, '0');

export function newJob(
  details: Pick<JobRecord, 'id' | 'keyspace' | 'table' | 'source'> & Partial<JobRecord>,
): JobRecord {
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
