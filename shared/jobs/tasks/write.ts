import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { interruption, isPassing } from '../../base/errors';
import { sum } from '../../base/sum';
import { FLAVORS } from '../../cassandra/flavors';
import { PinnedTable } from '../../cassandra/pinned-table';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Manifest } from '../../pipeline/stage/chunks';
import { LaneLease, type Lanes } from '../../pipeline/stage/lanes';
import { LaneWriter } from '../../pipeline/write/lane-writer';
import { orderWarnings } from '../../pipeline/write/order-warning';
import { leastSliceMs } from '../../pipeline/write/range-deletes';
import { createSender } from '../../pipeline/write/sender';
import { WriteClock } from '../../pipeline/write/write-clock';
import { sourceChanged } from '../../storage/documents';
import { isSameUpload } from '../drops/receipts';
import { IDLE, isWanted, type Job, type JobChanges } from '../record/job';
import { logSpending, readJob, updateRun, warnOnce } from '../record/job-store';
import type { Services } from '../record/services';
import { withPoint } from '../record/timeline';
import type { Input, Output } from './contract';
import { liveFigures, pointOf, totalsOf } from './progress';

/** A slice is this short while the job is still finding out how many writers it needs. */
const BRIEF_SLICE_MS = 10_000;

/** Writes some lanes for one time slice. */
export async function write(services: Services, job: Job, input: Input<'write'>): Promise<Output<'write'>> {
  const { tuning } = services;
  const calledAt = performance.now();
  const manifest = await requireStaged<Manifest>(services, staged.manifest(job.id));
  const target = manifest.reading;
  const sliceMs = Math.min(tuning.sliceMs, input.brief ? BRIEF_SLICE_MS : Infinity);
  const deadline = calledAt + Math.max(sliceMs, leastSliceMs(target));
  const table = new PinnedTable(services.database.named(target.connection), target.table, target.columns);
  const checkSource = sourceCheck(services, job);
  const [session] = await Promise.all([table.database.session(), checkSource(), table.check()]);

  const lease = new LaneLease(services, job.id, input.lanes);
  const claimed = await lease.claim(async () => !isWanted(await readJob(services, job.id), job));
  if (!claimed) return { unfinished: input.lanes, learned: input.learned, rowsPerSecond: 0, paced: true };

  // A writer that died can have gone on until its lease ran out.
  const stampedUntil = Math.max(...input.lanes.map((lane) => claimed.lanes[lane]!.stampedUntil ?? 0));
  const clock = new WriteClock(stampedUntil + (lease.tookOver ? tuning.leaseMs * 1000 : 0));
  const { sender, pacer } = createSender(table, target, input.workers, input.learned, (now) => lease.check(now), clock);
  const writers = input.lanes.map(
    (lane) => new LaneWriter(services, job, manifest, lane, claimed.lanes[lane]!, sender),
  );
  const settledIn = ({ lanes }: Lanes) => sum(input.lanes.flatMap((lane) => Object.values({ ...lanes[lane]!.tally })));
  const [startedAt, settledBefore] = [performance.now(), settledIn(claimed)];
  const live = liveFigures(manifest, totalsOf(manifest, claimed).rows);

  const oneAtATime = pLimit(1);
  let nextSave: Promise<Lanes> | undefined;
  // Those who ask while a save is under way share the next one.
  const save = (release = false) =>
    (nextSave ??= oneAtATime(async () => {
      nextSave = undefined;
      const spending = { requestUnits: sender.requestUnits, throttled: sender.throttled };
      const checkpoints = await Promise.all(writers.map((writer) => writer.checkpoint()));
      const stamped = checkpoints.map((checkpoint) => ({ ...checkpoint, stampedUntil: clock.next() }));
      return lease.save(stamped, spending, release);
    }));

  function show(lanes: Lanes, figures?: JobChanges) {
    const point = pointOf(manifest, lanes);
    return updateRun(services, job, ({ timeline }) => ({
      ...(figures ?? IDLE),
      timeline: withPoint(timeline, point, !figures),
    }));
  }

  async function beat(): Promise<void> {
    const lanes = await save();
    if (!isWanted(await show(lanes, live(lanes)), job)) sender.stop();
    await checkSource();
  }

  const ended = new AbortController();
  const beating = (async () => {
    while (await sleep(tuning.heartbeatMs, true, { signal: ended.signal }).catch(() => false)) {
      // If storage stays unavailable, the lease runs out and stops the sender.
      await beat().catch((error: Error) => isPassing(error) || sender.stop(error));
      if (performance.now() > deadline) sender.stop();
    }
  })();
  const limit = pLimit(FLAVORS[target.flavor].lanesAtOnce);
  await Promise.all(
    writers.map((writer) => limit(() => writer.write(save)).catch((error: Error) => sender.stop(error))),
  );
  ended.abort();
  await beating;
  for (const warning of orderWarnings(target, session, sender.lostAnswers || lease.tookOver))
    await warnOnce(services, job, warning);
  const saved = await save(true).catch((error: unknown) => {
    throw sender.error && !isPassing(sender.error) ? sender.error : error;
  });
  // A job too short for a heartbeat still gets its timeline.
  if (saved.lanes.every(({ finished }) => finished)) await show(saved);

  const settled = settledIn(saved) - settledBefore;
  logSpending(services, job, sender, settled);
  if (sender.error) throw interruption(sender.error, settled > 0);
  const seconds = (performance.now() - startedAt) / 1000;
  const { maxRu = Infinity, maxRowsPerSecond = Infinity } = target.options;
  const share = Math.max(sender.requestUnits / maxRu, settled / maxRowsPerSecond) * input.workers;
  return {
    unfinished: input.lanes.filter((lane) => !saved.lanes[lane]!.finished),
    learned: pacer.learned,
    rowsPerSecond: settled / seconds,
    paced: sender.throttled > 0 || share > 0.8 * seconds,
  };
}

/** The file has been staged, so removing it does no harm; a new upload, though, makes this job's rows out of date. */
function sourceCheck(services: Services, { origin, source }: Job): () => Promise<void> {
  if (origin?.droppedAt === undefined || origin.folder !== undefined) return () => Promise.resolve();
  let harmless = origin.etag;
  return async () => {
    const now = await services.sources.stat(origin.name);
    if (!now || now.etag === harmless) return;
    if (!(await isSameUpload(services, now, origin.etag))) throw sourceChanged(source);
    harmless = now.etag;
  };
}
