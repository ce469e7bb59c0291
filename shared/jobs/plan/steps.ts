import type { Job } from '../record/job';

/** `hold` takes the table before it is read; `write` takes it, if need be, and writes the lanes. */
export type Step =
  'unpack' | 'check' | 'hold' | 'scanSource' | 'scanTarget' | 'compare' | 'seal' | 'write' | 'readBack';

/** The steps between planning a job and its report. */
export function stepsOf(
  { kind, origin }: Job,
  has: { unpack?: boolean; mirror?: boolean; dryRun?: boolean; verify?: boolean },
): Step[] {
  const only = (wanted: boolean | undefined, ...steps: Step[]) => (wanted ? steps : []);
  const reading: Step[] = origin ? [...only(has.unpack, 'unpack'), 'check'] : ['scanSource'];
  if (kind === 'export' || kind === 'aggregate') return reading;
  if (kind === 'verify') return [...reading, ...only(!origin, 'seal'), 'scanTarget', 'compare'];
  const writing = only(!has.dryRun, 'write', ...only(has.verify, 'readBack'));
  if (kind === 'load') return [...reading, ...writing];
  // What is deleted depends on what the table holds, so older jobs must have finished with it.
  const dependent = kind === 'delete' || has.mirror;
  return [
    ...only(dependent && !has.dryRun, 'hold'),
    ...reading,
    ...only(has.mirror, 'scanTarget', 'compare'),
    'seal',
    ...writing,
  ];
}
