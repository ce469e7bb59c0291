import type { SplitCursor } from '../../pipeline/read/text/splitter';
import type { JobRef } from '../../pipeline/stage/blobs';
import { READERS } from '../../pipeline/stage/journal';
import type { Step } from '../plan/steps';
import type { Input, Output, Stop, Task, TaskKind, TaskResult } from '../tasks/contract';
import { nextWriters, type WriterCount, writerTasks } from './writer-count';

export const RUN_VERSION = 1;

/** All that a job's driver must remember. It is the orchestration's input, so it is small, and versioned. */
export interface RunState {
  version: typeof RUN_VERSION;
  job: JobRef;
  outageMs: number;
  /** To be run side by side, after `delayMs`. Empty once the job is over. */
  wave: Task[];
  delayMs: number;
  waitingSince?: number;
  troubledSince?: number;
  checking?: { pass: number; pages: number; next?: SplitCursor; read: number; rejected: number };
  width?: WriterCount;
  /** The steps after the one under way. */
  steps: Step[];
}

export function firstRun({ id, run }: JobRef, outageMs: number): RunState {
  return { version: RUN_VERSION, job: { id, run }, outageMs, wave: [{ kind: 'plan' }], delayMs: 0, steps: [] };
}

/** What happens next, given the last wave's results. Pure, so that the orchestrator can replay it. */
export function advance(run: RunState, results: TaskResult[], now: number): RunState {
  const calm = { ...run, delayMs: 0, troubledSince: undefined };
  if (results.some((result) => 'stale' in result)) return { ...calm, wave: [] };

  const stop = results.find((result) => 'stop' in result)?.stop;
  if (stop) return { ...calm, wave: stopping(run, stop) };

  const trouble = results.find((result) => 'trouble' in result)?.trouble;
  if (trouble === undefined) {
    return {
      ...calm,
      ...afterSuccess(
        run,
        results.map((result) => (result as { output: unknown }).output),
        now,
      ),
    };
  }
  const progressed = results.some((result) => 'trouble' in result && result.progressed);
  const troubledSince = progressed ? now : (run.troubledSince ?? now);
  const waited = now - troubledSince;
  if (waited < run.outageMs || run.wave[0]!.kind === 'finish') {
    return { ...run, troubledSince, delayMs: clamp(waited / 4, 250, 15_000) };
  }
  const gaveUp = ` The job waited ${run.outageMs / 1000} seconds for that. Resume it, or start it anew, once it is mended.`;
  const error = trouble.replace(/\.?$/, '.') + (run.outageMs > 0 ? gaveUp : '');
  return { ...calm, wave: stopping(run, { state: 'failed', error, resumable: true }) };
}

function stopping({ wave }: RunState, stop: Stop): Task[] {
  const task = wave[0]!;
  // The record itself cannot be changed. The job then shows as lost, to a release that can read it.
  if (task.kind === 'finish') return [];
  if (task.kind !== 'report') return [{ kind: 'report', stop }];
  // What stopped the job says more than what then stopped its report.
  return [{ kind: 'finish', outcome: task.stop?.state === 'failed' ? task.stop : stop, keepStaging: true }];
}

function afterSuccess(run: RunState, outputs: unknown[], now: number): Partial<RunState> {
  const task = run.wave[0]!;
  const output = <K extends TaskKind>() => outputs[0] as Output<K>;
  const only = (next: Task) => ({ wave: [next] });

  switch (task.kind) {
    case 'plan':
      return nextStep(output<'plan'>().steps);
    case 'unpack': {
      const { parts } = output<'unpack'>();
      return parts === undefined ? nextStep(run.steps) : only({ kind: 'unpack', parts });
    }
    case 'split': {
      const { chunks, next } = output<'split'>();
      const checking = { ...run.checking!, next, pages: task.pages + Math.sign(task.unfiled.length) };
      if (chunks.length === 0) return afterStaging(checking, []);
      return { checking, wave: chunks.map((chunk) => ({ kind: 'stage', pass: task.pass, chunk })) };
    }
    case 'stage': {
      const chunks = (outputs as Output<'stage'>[]).flatMap(({ more = [], ...first }) => [first, ...more]);
      return afterStaging(run.checking!, chunks);
    }
    case 'gate':
    case 'seal': {
      const verdict = output<'gate'>();
      return 'recheck' in verdict ? beginCheck(run.checking!.pass + 1) : nextStep(verdict.proceed ? run.steps : []);
    }
    case 'scan':
    case 'compare':
    case 'readBack': {
      const wave = run.wave.filter((_, at) => !(outputs[at] as Output<'scan'>).done);
      return wave.length > 0 ? { wave } : nextStep(run.steps);
    }
    case 'turn': {
      const turn = output<'turn'>();
      if ('ahead' in turn) {
        const waitingSince = run.waitingSince ?? now;
        return { waitingSince, delayMs: clamp((now - waitingSince) / 20, 200, 5000) * Math.min(turn.ahead, 6) };
      }
      const width = { workers: turn.workers, most: turn.mostWorkers };
      return turn.lanes.length > 0 ? { width, wave: writerTasks(turn.lanes, width) } : nextStep(run.steps);
    }
    case 'write':
      return nextWriters(run.width!, outputs as Output<'write'>[]) ?? nextStep(run.steps);
    case 'report': {
      const report = output<'report'>();
      return only('cursor' in report ? { ...task, cursor: report.cursor } : { kind: 'finish', ...report });
    }
    case 'finish':
      return { wave: [] };
  }
}

function nextStep([step, ...steps]: Step[]): Partial<RunState> {
  const only = (task: Task) => ({ steps, wave: [task] });
  switch (step) {
    case undefined:
      return only({ kind: 'report' });
    case 'unpack':
      return only({ kind: step, parts: 0 });
    case 'check':
      return { steps, ...beginCheck(1) };
    case 'scanSource':
    case 'scanTarget': {
      const side = step === 'scanSource' ? 'source' : 'target';
      return { steps, wave: Array.from({ length: READERS }, (_, reader) => ({ kind: 'scan', side, reader })) };
    }
    case 'hold':
    case 'write':
      return only({ kind: 'turn', holdOnly: step === 'hold' });
    default:
      return only({ kind: step });
  }
}

function beginCheck(pass: number): Partial<RunState> {
  const checking = { pass, pages: 0, read: 0, rejected: 0 };
  return { checking, wave: [{ kind: 'split', ...checking, unfiled: [] }] };
}

function afterStaging(before: NonNullable<RunState['checking']>, unfiled: Input<'gate'>['unfiled']): Partial<RunState> {
  const checking = { ...before };
  for (const chunk of unfiled) {
    checking.read += chunk.read;
    checking.rejected += chunk.problems;
  }
  const { pass, pages, next: cursor, read, rejected } = checking;
  const filing = { pass, pages, unfiled };
  return {
    checking,
    wave: [cursor ? { kind: 'split', ...filing, cursor, read, rejected } : { kind: 'gate', ...filing }],
  };
}

const clamp = (value: number, least: number, most: number) => Math.round(Math.min(most, Math.max(least, value)));
