import { isPassing, Outage } from '../../base/errors';
import type { Learned } from '../../pacing/pacer';
import type { Chunk, SplitCursor } from '../../pipeline/read/text/splitter';
import type { StagedChunk } from '../../pipeline/stage/chunk-index';
import type { Step } from '../plan/steps';
import type { Job } from '../record/job';

/** Why a job ends before all its lines are settled. */
export type Stop = { state: 'cancelled' } | { state: 'failed'; error: string; resumable: boolean };

/** The last wave's chunks, which the next task files as a page so that no payload grows with the file. */
export interface Filing {
  pass: number;
  pages: number;
  unfiled: StagedChunk[];
}

export interface ReportCursor {
  chunk: number;
  part: number;
  records: number;
}

/** The tasks that a job is made of, each with what it is given and what it gives back. No row travels in either. */
export interface Tasks {
  plan: { input: object; output: { steps: Step[] } };
  unpack: { input: { parts: number }; output: { parts?: number } };
  split: {
    input: Filing & { cursor?: SplitCursor; read: number; rejected: number };
    output: { chunks: Chunk[]; next?: SplitCursor };
  };
  /** A chunk whose rows grow much as they are staged is cut into several. `more` holds those after the first. */
  stage: { input: { pass: number; chunk: Chunk }; output: StagedChunk & { more?: StagedChunk[] } };
  gate: { input: Filing; output: { recheck: true } | { proceed: boolean } };
  scan: { input: { side: 'source' | 'target'; reader: number }; output: { done: boolean } };
  compare: { input: object; output: { done: boolean } };
  seal: { input: object; output: { proceed: boolean } };
  readBack: { input: object; output: { done: boolean } };
  turn: {
    input: { holdOnly?: boolean };
    output: { ahead: number } | { lanes: number[]; workers: number; mostWorkers: number };
  };
  write: {
    input: { lanes: number[]; workers: number; brief: boolean; learned?: Learned };
    output: { unfinished: number[]; learned?: Learned; rowsPerSecond: number; paced: boolean };
  };
  report: {
    input: { stop?: Stop; cursor?: ReportCursor };
    output: { cursor: ReportCursor } | { outcome: Partial<Job>; keepStaging: boolean };
  };
  finish: { input: { outcome: Partial<Job>; keepStaging: boolean }; output: object };
}

export type TaskKind = keyof Tasks;
export type Input<K extends TaskKind> = Tasks[K]['input'];
export type Output<K extends TaskKind> = Tasks[K]['output'];
export type Task = { [K in TaskKind]: { kind: K } & Input<K> }[TaskKind];

/** Failures are values: a thrown error would end `Task.all` while its other activities run on. */
export type TaskResult =
  | { output: Output<TaskKind> }
  | { stop: Stop }
  /** Something is unavailable. `progressed` says that rows were written before it went. */
  | { trouble: string; progressed?: boolean }
  /** This run is no longer the job's current one. */
  | { stale: true };

/** A time slice that an outage cut short. */
export class Interrupted extends Outage {
  constructor(
    message: string,
    readonly progressed: boolean,
  ) {
    super(message);
  }
}

/** What a time slice throws for the error that ended it. */
export const interruption = (error: Error, progressed: boolean): Error =>
  isPassing(error) ? new Interrupted(error.message, progressed) : error;
