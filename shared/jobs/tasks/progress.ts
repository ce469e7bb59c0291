import { sum } from '../../base/sum';
import { addSpending } from '../../pacing/request-units';
import type { Manifest } from '../../pipeline/stage/chunks';
import { countsIn, READERS, readJournalHead, readScans, type Side } from '../../pipeline/stage/journal';
import type { Lanes } from '../../pipeline/stage/lanes';
import { sumRows } from '../../rows/tally';
import { CHECKED, type Job, type JobChanges, writesTable } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import { type TimelinePoint, withPoint } from '../record/timeline';

/** The job's figures, from its check and its lanes. */
export function totalsOf(manifest: Manifest, state?: Lanes) {
  const rows = sumRows(manifest.read, [manifest, ...(state?.lanes ?? []).map(({ tally }) => tally)]);
  return { rows, ...addSpending(Object.values(state?.spending ?? {})) } satisfies JobChanges;
}

export function pointOf(manifest: Manifest, state: Lanes): TimelinePoint {
  const { rows, requestUnits, throttled } = totalsOf(manifest, state);
  return [Date.now(), rows.read - rows.pending, requestUnits, throttled];
}

export async function showScanProgress(services: Services, job: Job, side: Side) {
  if (side === 'target') return updateRun(services, job, { waiting: undefined });
  const journals = await readScans(services, job.id, side, readJournalHead);
  const share = job.kind === 'export' || job.kind === 'aggregate' ? 0.95 : CHECKED;
  const live = {
    rows: sumRows(countsIn(journals).read, []),
    progress: (share * sum(journals.map(({ progress }) => progress))) / READERS,
    waiting: undefined,
  };
  const { requestUnits, throttled } = addSpending(journals);
  const point: TimelinePoint = [Date.now(), live.rows.read, requestUnits, throttled];
  return updateRun(services, job, ({ state, rows, timeline = [[Date.parse(job.startedAt), 0, 0, 0]] }) => {
    if (state !== 'checking' || rows.read > live.rows.read) return {};
    const closing = journals.every(({ progress }) => progress === 1);
    return writesTable(job) ? live : { ...live, timeline: withPoint(timeline, point, closing) };
  });
}
