import { quoted } from '../shared/base/errors';
import type { JobRecord } from '../shared/jobs/record/job';
import { describeProblem, type Problem } from '../shared/rows/problem';
import { asFlags } from './spelling';
import { EXIT, printable, say } from './terminal';

const BAR_WIDTH = 20;
export const figure = (value: number): string => Math.round(value).toLocaleString('en-US');

export const exitCodeOf = ({ state }: JobRecord): number =>
  state === 'succeeded' || state === 'partial' ? EXIT[state] : EXIT.failed;

function duration(seconds: number): string {
  if (seconds < 90) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function progressLine({ state, rows, rowsPerSecond, secondsLeft }: JobRecord): string {
  if (state !== 'writing') return `${state}  ${figure(rows.read)} rows read`;
  const done = rows.read - (rows.pending ?? 0);
  const bar = '█'.repeat(Math.round((done / rows.read) * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  const speed = rowsPerSecond === undefined ? '' : `  ${figure(rowsPerSecond)} rows/s`;
  const left = secondsLeft === undefined ? '' : `  ${duration(secondsLeft)} left`;
  return `${bar} ${figure(done)} of ${figure(rows.read)} rows${speed}${left}`;
}

/** Draws a line on a terminal. Elsewhere it says only what the job has begun to wait for. */
export function progressDisplay() {
  const { stderr } = process;
  const draw = (line: string) =>
    void (stderr.isTTY && stderr.write(`\r\x1b[K${printable(line).slice(0, (stderr.columns || 80) - 1)}`));
  let waiting: string | undefined;
  return {
    draw,
    clear: () => draw(''),
    show(job: JobRecord) {
      if (job.waiting && job.waiting !== waiting) {
        draw('');
        say(job.waiting.replace(/^(?!Waiting)/, 'Waiting: '));
      }
      waiting = job.waiting;
      draw(progressLine(job));
    },
  };
}

/** `details` go between what became of the rows and how long it took. */
export function describeJob(job: JobRecord, details: string[] = []): string {
  const { estimate, verification, rows, requestUnits, throttled } = job;
  const seconds = (Date.parse(job.finishedAt ?? job.startedAt) - Date.parse(job.startedAt)) / 1000;
  // The counts of a resumed job cover its earlier runs too.
  const rate = seconds > 0 && job.run === 1 && job.progress === 1 ? `, ${figure(rows.read / seconds)} rows/s` : '';
  const cost = requestUnits > 0 ? `, ${figure(requestUnits)} RU, ${figure(throttled)} throttled` : '';
  return [
    outcomeOf(job),
    ...describeChanges(job),
    ...(estimate
      ? [`estimate: ${figure(estimate.requestUnits)} RU${estimate.seconds ? `, ${duration(estimate.seconds)}` : ''}`]
      : []),
    ...(verification
      ? [
          `compared ${figure(verification.compared)}: ${(['missing', 'extra', 'differing'] as const).map((name) => `${figure(verification[name])} ${name}`).join(', ')}`,
        ]
      : []),
    ...job.warnings.map((warning) => `warning: ${asFlags(warning)}`),
    ...(job.error ? [`error: ${asFlags(job.error)}`] : []),
    ...details,
    `took ${duration(seconds)}${rate}${cost}`,
  ].join('\n');
}

const METHODS = {
  scan: 'a scan',
  partitions: 'reading partitions',
  keys: 'reading keys',
  none: 'no more than a few rows',
};
const SIGNS = { added: '+', changed: '~', removed: '-' };

function describeChanges({ changes, comparison, estimate }: JobRecord): string[] {
  if (!changes || !comparison) return [];
  const { method, requestUnits, savedRequestUnits, samples } = comparison;
  const counts = Object.entries(changes).map(([name, count]) => `${figure(count)} ${name}`);
  const cost = requestUnits > 0 ? `, for ${figure(requestUnits)} RU` : '';
  const saving = savedRequestUnits > 0 && !estimate ? `; about ${figure(savedRequestUnits)} RU saved` : '';
  const summary = `changes: ${counts.join(', ')} (found by ${METHODS[method]}${cost}${saving})`;
  if (!estimate) return [summary];
  const lines = samples.map(({ change, key, ...sides }) => {
    const values = [sides.old, sides.new].flatMap((side) => (side ? JSON.stringify(side) : [])).join(' -> ');
    return `  ${SIGNS[change]} ${JSON.stringify(key)} ${values === '{} -> {}' ? 'only its TTL' : values}`;
  });
  const { writingChanges = 0, writingAll = 0 } = estimate;
  return [summary, ...lines, `RU: ${figure(writingChanges)} with --only-changes, ${figure(writingAll)} without`];
}

function outcomeOf({ kind, state, estimate, rows: { read, ...outcomes } }: JobRecord): string {
  if (kind === 'aggregate' || kind === 'verify') return `${state}: ${figure(read)} read`;
  const isDry = estimate && state !== 'failed';
  const counts = Object.entries(outcomes).filter(
    ([name, count]) => count > 0 || name === (isDry ? 'pending' : kind === 'delete' ? 'deleted' : 'written'),
  );
  const sum = counts.map(
    ([name, count]) => `${figure(count)} ${isDry && name === 'pending' ? 'would be applied' : name}`,
  );
  return `${isDry ? 'dry run' : state}: ${figure(read)} read = ${sum.join(' + ')}`;
}

export const problemLine = (problem: Problem): string =>
  `  ${describeProblem({ ...problem, reason: asFlags(problem.reason) })}${problem.value ? ` Found ${quoted(problem.value)}.` : ''}`;

/** Rows of cells, in columns that line up. */
export function asColumns(rows: string[][]): string {
  const cells = rows.map((row) => row.map((cell) => printable(cell.replaceAll('\n', ' '))));
  const widths = cells[0]!.map((_, at) => cells.reduce((most, row) => Math.max(most, row[at]!.length), 0));
  return cells
    .map((row) =>
      row
        .map((cell, at) => cell.padEnd(widths[at]!))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
