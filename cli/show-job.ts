import type { JobRecord } from '../shared/jobs/record/job';
import { EXIT, printable, say } from './terminal';

const BAR_WIDTH = 24;
const figure = (value: number) => Math.round(value).toLocaleString('en-US');

export const exitCodeOf = ({ state }: JobRecord): number =>
  state === 'succeeded' || state === 'partial' ? EXIT[state] : EXIT.failed;

/** Draws a bar on a terminal. Elsewhere it says only what the job has begun to wait for. */
export function progressDisplay(): { show(job: JobRecord): void; clear(): void } {
  const { stderr } = process;
  const draw = (line: string) =>
    stderr.isTTY && stderr.write(`\r\x1b[K${printable(line).slice(0, (stderr.columns || 80) - 1)}`);
  let waiting: string | undefined;
  return {
    clear: () => draw(''),
    show(job) {
      if (job.waiting && job.waiting !== waiting) {
        draw('');
        say(`Waiting: ${job.waiting}`);
      }
      waiting = job.waiting;
      const bar = '█'.repeat(Math.round(job.progress * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
      const speed = job.rowsPerSecond === undefined ? '' : `  ${figure(job.rowsPerSecond)} rows/s`;
      const left = job.secondsLeft === undefined ? '' : `  ${figure(job.secondsLeft)} s left`;
      draw(`${bar} ${Math.floor(job.progress * 100)}%  ${job.state}${speed}${left}`);
    },
  };
}

export function describeJob(job: JobRecord): string {
  const { read, ...outcomes } = job.rows;
  const counts = Object.entries(outcomes).filter(([name, count]) => count > 0 || name === 'written');
  const sum = counts.map(([name, count]) => `${figure(count)} ${name}`).join(' + ');
  const cost = job.requestUnits > 0 ? `; ${figure(job.requestUnits)} RU, ${figure(job.throttled)} throttled` : '';
  const { estimate, verification } = job;
  return [
    `${job.state}: ${figure(read)} read${job.kind === 'aggregate' || job.kind === 'verify' ? '' : ` = ${sum}`}${cost}`,
    ...(estimate
      ? [`estimate: ${figure(estimate.requestUnits)} RU${estimate.seconds ? `, ${figure(estimate.seconds)} s` : ''}`]
      : []),
    ...(verification
      ? [
          `compared ${figure(verification.compared)}: ${(['missing', 'extra', 'differing'] as const).map((name) => `${figure(verification[name])} ${name}`).join(', ')}`,
        ]
      : []),
    ...job.warnings.map((warning) => `warning: ${warning}`),
    ...(job.error ? [`error: ${job.error}`] : []),
  ].join('\n');
}
