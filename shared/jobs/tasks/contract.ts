import type { Learned } from '../../pacing/pacer';
import type { ChunkIndex, IndexedChunk } from '../../pipeline/stage/chunk-index';
import type { Side } from '../../pipeline/stage/journal';
import type { Step } from '../plan/steps';
import type { Scaling, WriterReport } from '../plan/writer-count';
import type { JobChanges } from '../record/job';

/** Why a job ends before all its lines are settled. */
export type Stop = { state: 'cancelled' } | { state: 'failed'; error: string; resumable: boolean };

export interface ReportCursor {
  part: number;
  records: number;
}

/**
 * The tasks that a job is made of, each with what it is given and what it gives back. No row travels in either.
 * All of these names are stored in the history of running jobs.
 */
export interface Tasks {
  plan: { input: object; output: { steps: Step[] } };
  /** Goes on looking into the files, if `plan` did not finish. `parts` counts its time slices. */
  unpack: { input: { parts: number }; output: { parts?: number } };
  split: {
    input: ChunkIndex & { cursor?: unknown; read: number; rejected: number };
    /** `overlaps` lets the next split run beside these units. The first release's histories do not have it so. */
    output: { chunks: unknown[]; next?: unknown; overlaps?: true };
  };
  /** `chunk` is one of the source's units. If that gives several chunks, `more` holds those after the first. */
  stage: { input: { pass: number; chunk: unknown }; output: IndexedChunk & { more?: IndexedChunk[] } };
  gate: { input: ChunkIndex; output: { recheck: true } | { proceed: boolean; first?: Step[] } };
  scan: { input: { side: Side; reader: number }; output: { done: boolean } };
  /** Decides how a load or a copy reads its target, to compare with it. */
  pickMethod: { input: object; output: object };
  readKeys: { input: object; output: { done: boolean } };
  compare: { input: object; output: { done: boolean } };
  /** The gate for rows that come from a table, and for what a comparison has found. */
  seal: { input: object; output: Output<'gate'> };
  orderByTime: { input: object; output: { done: boolean } };
  readBack: { input: object; output: { done: boolean } };
  /** Takes the table's lock. `parked` ends the run, and `ahead` has it ask again. */
  turn: {
    input: { holdOnly?: boolean };
    output:
      | { parked: true }
      | { ahead: number }
      | { lanes: number[]; workers: number; mostWorkers: number; scaling?: Scaling };
  };
  /** Shares the unfinished lanes out among at most so many writers. */
  share: { input: { round: number; workers: number }; output: { shares: number[][] } };
  write: {
    input: {
      lanes: number[];
      workers: number;
      /** A lone writer is to hand back early if more would help. */
      brief: boolean;
      learned?: Learned;
      /** Where there are several: which this is, and when they all stop, in epoch milliseconds. */
      share?: { round: number; writer: number; until: number };
    };
    output: WriterReport & { unfinished: number[]; learned?: Learned };
  };
  report: {
    input: { stop?: Stop; cursor?: ReportCursor };
    output: { cursor: ReportCursor } | { outcome: JobChanges; keepStaging: boolean };
  };
  finish: { input: { outcome: JobChanges; keepStaging: boolean }; output: object };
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
