import { setTimeout as sleep } from 'node:timers/promises';
import { interruption, isPassing } from '../../../base/errors';
import type { Tuning } from '../../../base/limits';
import { PinnedTable } from '../../../cassandra/pinned-table';
import { staged } from '../../../pipeline/stage/blobs';
import type { Manifest } from '../../../pipeline/stage/chunks';
import { LaneLease } from '../../../pipeline/stage/lane-lease';
import type { Lanes } from '../../../pipeline/stage/lanes';
import { orderWarnings } from '../../../pipeline/write/order-warning';
import { leastSliceMs } from '../../../pipeline/write/range-deletes';
import { doubtMsOf, readsFirst } from '../../../pipeline/write/read-first';
import { createSender } from '../../../pipeline/write/sender';
import { ShareWriter } from '../../../pipeline/write/share-writer';
import { WriteClock } from '../../../pipeline/write/write-clock';
import { briefSliceMs, wouldGainByWidening } from '../../plan/writer-count';
import { isWanted, type Job } from '../../record/job';
import { logSpending, readJob, warnOnce } from '../../record/job-store';
import type { Services } from '../../record/services';
import type { Input, Output } from '../contract';
import { readOrderedManifest } from './order-by-time';
import { RecordKeeper, showEnd } from './record-keeper';
import { SliceMeter } from './slice-meter';
import { sourceCheck } from './source-check';

/** A writer that settles fewer rows than this in a heartbeat waits longer for the next. */
const ROWS_PER_BEAT = 500;
/** How long past its slice a writer may wait for memory and its first window. */
const LONGEST_START_MS = 60_000;

/** Writes some lanes for one time slice. */
export function write(services: Services, job: Job, input: Input<'write'>): Promise<Output<'write'>> {
  const idle = { unfinished: input.lanes, learned: input.learned, rowsPerSecond: 0, paced: true, busy: 0 };
  // The first writer goes on however late it is, so that a long queue cannot keep the job from all progress.
  if (input.share?.writer && Date.now() >= input.share.until) return Promise.resolve(idle);
  const calledAt = performance.now();
  return withManifest(
    services,
    job,
    async (manifest) => (await writeSlice(services, job, manifest, input, calledAt)) ?? idle,
  );
}

/** Undefined if the lanes could not be had. */
async function writeSlice(services: Services, job: Job, manifest: Manifest, input: Input<'write'>, calledAt: number) {
  const [{ tuning }, { share }, target] = [services, input, manifest.reading];
  const sliceMs = share ? Math.max(tuning.heartbeatMs, share.until - Date.now()) : tuning.sliceMs;
  const table = new PinnedTable(services.database.named(target.connection), target.table, target.columns);
  const checkSource = sourceCheck(services, job);
  const [session] = await Promise.all([table.database.session(), checkSource(), table.check()]);
  // A line's wait for a lost answer starts again in each time slice, so a slice must be longer than that.
  const doubtMs = readsFirst(target) ? doubtMsOf(session) : 0;
  const deadline = calledAt + Math.max(sliceMs, leastSliceMs(target), 2 * doubtMs);

  const recordName = share ? staged.laneShare(job.id, { ...share, run: job.run }) : staged.lanes(job.id);
  const lease = new LaneLease(services, recordName, input.lanes);
  const claimed = await lease.claim(async () => !isWanted(await readJob(services, job.id), job));
  if (!claimed) return undefined;
  const claimedAt = performance.now();

  // A writer that died can have gone on until its lease ran out.
  const stampedUntil = Math.max(...input.lanes.map((lane) => claimed.lanes[lane]!.stampedUntil ?? 0));
  const clock = new WriteClock(stampedUntil + (lease.tookOver ? tuning.leaseMs * 1000 : 0));
  const { sender, pacer } = createSender(table, target, input.workers, input.learned, (now) => lease.check(now), clock);
  const writer = new ShareWriter(services, job, manifest, input.lanes, claimed, { lease, sender, clock });
  const meter = new SliceMeter(writer, sender, target.options, input.workers);
  const keeper = await RecordKeeper.begin(services, job, manifest, share?.writer, claimed);

  async function beat(): Promise<void> {
    if (!isWanted(await keeper.afterSave(await writer.save()), job)) sender.stop();
    await checkSource();
    const hasTried = input.brief && meter.sendingMs > briefSliceMs(tuning);
    if (hasTried && wouldGainByWidening([meter.report()], tuning)) sender.stop();
  }

  const ended = new AbortController();
  const sampling = setInterval(() => meter.sample(), tuning.heartbeatMs).unref();
  const stopIn = (ms: number) =>
    sleep(ms, undefined, { signal: ended.signal }).then(
      () => sender.stop(),
      () => undefined,
    );
  void stopIn(Math.max(0, deadline - claimedAt) + LONGEST_START_MS);
  // A slice sends for at least as long as it took to get ready, so that brief ones are not all start-up.
  void sender.whenStarted.then(() => {
    const now = performance.now();
    return stopIn(Math.max(tuning.heartbeatMs, deadline - now, now - claimedAt));
  });
  const beating = (async () => {
    const pause = () => beatMs(tuning, job, share ? 0 : meter.report().rowsPerSecond);
    // If storage stays unavailable, the lease runs out and stops the sender.
    while (await sleep(pause(), true, { signal: ended.signal }).catch(() => false))
      await beat().catch((error: Error) => isPassing(error) || sender.stop(error));
  })();
  // Any of a dead writer's increments may yet be applied. Until none can, the lanes are not let go as if they were sound.
  let isInDoubt = lease.tookOver && doubtMs > 0;
  if (isInDoubt)
    isInDoubt = await Promise.race([
      sleep(doubtMs, false, { signal: ended.signal }).catch(() => true),
      sender.whenStopped.then(() => true),
    ]);
  await writer.write(input.workers);
  ended.abort();
  clearInterval(sampling);
  await beating;
  for (const warning of orderWarnings(target, session, sender.lostAnswers || lease.tookOver))
    await warnOnce(services, job, warning);
  const saved = await writer.save(!isInDoubt).catch((error: unknown) => {
    throw sender.error && !isPassing(sender.error) ? sender.error : error;
  });
  const unfinished = input.lanes.filter((lane) => !saved.lanes[lane]!.finished);
  if (!share && unfinished.length === 0) await showEnd(services, job, manifest, saved as Lanes);
  else if (!share?.writer && !sender.error) await keeper.afterSave(saved);

  logSpending(services, job, sender, writer.settled);
  if (sender.error) throw interruption(sender.error, writer.settled > 0);
  return { ...meter.report(), unfinished, learned: pacer.learned };
}

/** A job's first beats come quickly whatever its speed, so that a short one shows progress. */
function beatMs({ heartbeatMs, quietBeatMs, leaseMs }: Tuning, job: Job, rowsPerSecond: number): number {
  const age = Date.now() - Date.parse(job.startedAt);
  return Math.max(heartbeatMs, Math.min(quietBeatMs, leaseMs / 3, age / 3, (1000 * ROWS_PER_BEAT) / rowsPerSecond));
}

const inUse = new Map<string, { manifest: Promise<Manifest>; users: number }>();

/** A large job's manifest takes tens of megabytes, so an instance's writers share one. */
async function withManifest<T>(services: Services, job: Job, use: (manifest: Manifest) => Promise<T>): Promise<T> {
  const key = `${job.id} ${job.run}`;
  const held = inUse.get(key) ?? { manifest: readOrderedManifest(services, job.id), users: 0 };
  inUse.set(key, held);
  held.users++;
  try {
    return await use(await held.manifest);
  } finally {
    if (--held.users === 0) inUse.delete(key);
  }
}
