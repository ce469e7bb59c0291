import { comparesFirst, type Options } from '../../base/options';
import type { Manifest } from '../../pipeline/stage/chunks';
import { needsOrderByTime } from '../../pipeline/stage/lane-sizes';
import type { Job } from '../record/job';

/**
 * `hold` takes the table before it is read; `write` takes it, if need be, and writes the lanes. Only the gate knows
 * whether `orderByTime` is needed.
 */
export type Step =
  | 'unpack'
  | 'check'
  | 'hold'
  | 'scanSource'
  | 'pickMethod'
  | 'scanTarget'
  | 'readKeys'
  | 'compare'
  | 'seal'
  | 'orderByTime'
  | 'write'
  | 'readBack';

/** The steps between planning a job and its report. */
export function stepsOf(
  { kind, origin }: Job,
  has: { unpack?: boolean } & Pick<Options, 'onlyChanges' | 'mirror' | 'dryRun' | 'verify'>,
): Step[] {
  const only = (wanted: boolean | undefined, ...steps: Step[]) => (wanted ? steps : []);
  const reading: Step[] = origin ? [...only(has.unpack, 'unpack'), 'check'] : ['scanSource'];
  if (kind === 'export' || kind === 'aggregate') return reading;
  if (kind === 'verify') return [...reading, ...only(!origin, 'seal'), 'scanTarget', 'compare'];
  const compares = comparesFirst(has);
  return [
    // What is written depends on what the table holds, so older jobs must have finished with it.
    ...only((compares || kind === 'delete') && !has.dryRun, 'hold'),
    ...reading,
    ...only(compares, 'pickMethod', 'scanTarget', ...only(!has.mirror, 'readKeys'), 'compare'),
    ...only(compares || !origin, 'seal'),
    ...only(!has.dryRun, 'write', ...only(has.verify, 'readBack')),
  ];
}

export const stepsBeforeWriting = (job: Job, manifest: Manifest): Step[] =>
  job.kind === 'load' && needsOrderByTime(manifest) ? ['orderByTime'] : [];
