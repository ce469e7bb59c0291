import { sum } from '../../base/sum';
import type { JobRef } from '../../pipeline/stage/blobs';
import type { IndexedChunk } from '../../pipeline/stage/chunk-index';
import { READERS } from '../../pipeline/stage/journal';
import type { Step } from '../plan/steps';
import type { Input, Output, Stop, Task, TaskKind, TaskResult } from '../tasks/contract';
import { evenWriters } from './first-release';
import { afterSharing, afterWriters, postponed, type Writing } from './writing';

export const RUN_VERSION = 3;
const FIRST_PASS = { pass: 1, pages: 0, read: 0, rejected: 0 };
const ONE_WRITER = { workers: 1, most: 1 };

/** All that a job's driver must remember. It is the orchestration's input, so it is small, and versioned. */
export interface RunState {
  version: number;
  job: JobRef;
  outageMs: number;
  /** To be run side by side, after `delayMs`. Empty once the job is over. */
  wave: Task[];
  delayMs: number;
  waitingSince?: number;
  troubledSince?: number;
  /** `unfiled` holds the chunks that were staged beside the last split. */
  checking?: { pass: number; pages: number; next?: unknown; read: number; rejected: number; unfiled?: IndexedChunk[] };
  width?: Writing;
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
  const outputs = results.flatMap((result) => ('output' in result ? [result.output] : []));
  if (trouble === undefined) return { ...calm, ...afterSuccess(run, { ...run.wave[0], outputs } as Completed, now) };

  const progressed = results.some((result) => 'trouble' in result && result.progressed);
  const troubledSince = progressed ? now : (run.troubledSince ?? now);
  const waited = now - troubledSince;
  if (waited < run.outageMs || run.wave[0]!.kind === 'finish') {
    const delayMs = clamp(waited / 4, 250, 15_000);
    return { ...run, troubledSince, delayMs, wave: postponed(run.wave, run.width, now + delayMs) };
  }
  const gaveUp = ` The job waited ${run.outageMs / 1000} seconds for that. Resume it, or start it anew, once that is fixed.`;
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

/** A wave's first task, and what all of them gave. The tasks of a wave are of one kind, but for units that follow a split. */
type Completed = { [K in TaskKind]: { kind: K; outputs: [Output<K>, ...Output<K>[]] } & Input<K> }[TaskKind];

function afterSuccess(run: RunState, done: Completed, now: number): Partial<RunState> {
  const { steps, checking = FIRST_PASS, width = ONE_WRITER } = run;
  switch (done.kind) {
    case 'plan':
      return nextStep(done.outputs[0].steps);
    case 'unpack': {
      const [{ parts }] = done.outputs;
      return parts === undefined ? nextStep(steps) : { wave: [{ kind: 'unpack', parts }] };
    }
    case 'split': {
      const [{ chunks, next, overlaps }, ...staged] = done.outputs as unknown as [
        Output<'split'>,
        ...Output<'stage'>[],
      ];
      const pages = done.pages + Math.sign(done.unfiled.length);
      const checked = withStaged({ ...checking, next, pages, unfiled: [] }, staged);
      const stages = chunks.map((chunk): Task => ({ kind: 'stage', pass: done.pass, chunk }));
      return stages.length === 0 || (overlaps && next)
        ? afterStaging(checked, stages)
        : { checking: checked, wave: stages };
    }
    case 'stage':
      return afterStaging(withStaged(checking, done.outputs), []);
    case 'gate':
    case 'seal': {
      const [gated] = done.outputs;
      return 'recheck' in gated
        ? beginCheck(checking.pass + 1)
        : nextStep(gated.proceed ? [...(gated.first ?? []), ...steps] : []);
    }
    case 'pickMethod':
      return nextStep(steps);
    case 'scan':
    case 'readKeys':
    case 'compare':
    case 'orderByTime':
    case 'readBack': {
      const wave = run.wave.filter((_, at) => !done.outputs[at]?.done);
      return wave.length > 0 ? { wave } : nextStep(steps);
    }
    case 'turn': {
      const [lock] = done.outputs;
      if ('parked' in lock) return { wave: [] };
      if ('ahead' in lock) {
        const waitingSince = run.waitingSince ?? now;
        return { waitingSince, delayMs: clamp((now - waitingSince) / 20, 200, 5000) * Math.min(lock.ahead, 6) };
      }
      const { lanes, workers, mostWorkers: most, scaling } = lock;
      if (lanes.length === 0) return nextStep(steps);
      const first = { workers, most, scaling };
      return scaling ? afterSharing(first, [lanes], now)! : { width: first, wave: evenWriters(lanes, workers) };
    }
    case 'share':
      return afterSharing(width, done.outputs[0].shares, now) ?? nextStep(steps);
    case 'write':
      return afterWriters(width, done.outputs, now) ?? nextStep(steps);
    case 'report': {
      const [report] = done.outputs;
      return {
        wave: ['cursor' in report ? { kind: 'report', stop: done.stop, ...report } : { kind: 'finish', ...report }],
      };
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
  const checking = { ...FIRST_PASS, pass };
  return { checking, wave: [{ kind: 'split', ...checking, unfiled: [] }] };
}

type Checking = NonNullable<RunState['checking']>;

function withStaged(before: Checking, outputs: Output<'stage'>[]): Checking {
  const chunks = outputs.flatMap(({ more = [], ...first }) => [first, ...more]);
  return {
    ...before,
    read: before.read + sum(chunks.map(({ read }) => read)),
    rejected: before.rejected + sum(chunks.map(({ problems }) => problems)),
    unfiled: [...(before.unfiled ?? []), ...chunks],
  };
}

/** Hands the unfiled chunks to the next split, which runs beside `stages`, or to the gate. */
function afterStaging({ unfiled = [], ...checking }: Checking, stages: Task[]): Partial<RunState> {
  const { pass, pages, next: cursor, read, rejected } = checking;
  const filing = { pass, pages, unfiled };
  return {
    checking,
    wave: cursor ? [{ kind: 'split', ...filing, cursor, read, rejected }, ...stages] : [{ kind: 'gate', ...filing }],
  };
}

const clamp = (value: number, least: number, most: number) => Math.round(Math.min(most, Math.max(least, value)));
