import { folderOf, isHidden, isIgnored } from '../../pipeline/read/archive/paths';
import { inParallel, listItems, listNames, readDocument, sourceChanged, writeDocument } from '../../storage/documents';
import type { Item } from '../../storage/store';
import { unlessLaterFormat } from '../../storage/versions';
import { markerFinder } from '../drops/drop-options';
import { fingerprintOf, readReceipt, writeReceipt } from '../drops/receipts';
import { reviewWaiting } from '../drops/waiting-folders';
import { reviveJob } from '../lifecycle/revive';
import { handOn } from '../lifecycle/table-lock';
import { tableFolder } from '../lifecycle/tickets';
import { isFinished } from '../record/job';
import { dropJobId } from '../record/job-ids';
import { idInIndex, INDEX, logUnlessPassing, markOpen, OPEN_RUNS, readJob } from '../record/job-store';
import type { Services } from '../record/services';
import { startDrop } from './from-drop';

const STATE = 'sweep.json';
/** The most names that storage lists at once. A sweep lists once, so a round of a large container takes several. */
const PAGE_SIZE = 5000;
/** A file's own event gets this long to come first, since it tells the order of drops more finely. */
const EVENT_HEAD_START_MS = 5000;
/** Allows for storage's clock, and for a run that is marked before its record is changed. */
const SLACK_MS = 5 * 60_000;

interface SweepState {
  /** When a release with a sweep first ran. What lay in the container by then is left alone. */
  since: number;
  /** Files last changed before this were settled by earlier rounds. */
  from: number;
  /** The round under way: where its listing goes on, and the next round's `from`. */
  round?: { marker: string; nextFrom: number };
}

/**
 * Catches what events and Durable have dropped. `startedAt` is when this instance began, and jobs that ended before
 * `cutOff` may have been cleaned up.
 */
export async function sweep(services: Services, times: { startedAt: number; cutOff: number }, pageSize = PAGE_SIZE) {
  const state = (await readDocument<SweepState>(services.control, STATE)) ?? (await begin(services, times.startedAt));
  await Promise.all([sweepJobs(services), sweepFiles(services, state, times.cutOff, pageSize)]);
  await reviewWaiting(services);
}

/** Jobs that an earlier release started have no mark. */
async function begin(services: Services, startedAt: number): Promise<SweepState> {
  await inParallel(await listNames(services.control, INDEX), async (entry) => {
    const job = await readJob(services, idInIndex(entry)).catch(unlessLaterFormat);
    if (job && !isFinished(job)) await markOpen(services, job);
  });
  // Storage keeps times to the second.
  const since = startedAt - (startedAt % 1000);
  await writeDocument(services.control, STATE, { since, from: since }, { ifAbsent: true });
  return { since, from: since };
}

async function sweepJobs(services: Services): Promise<void> {
  const marks = await listItems(services.control, OPEN_RUNS);
  const handedOn = new Set<string>();
  await inParallel(marks, async ({ name, modifiedAt }) => {
    const [, id, run] = name.split('/') as [string, string, string];
    try {
      const job = await reviveJob(services, id);
      if (job?.parked && !handedOn.has(tableFolder(job))) {
        handedOn.add(tableFolder(job));
        await handOn(services, job);
      }
      const begun = job && job.run >= Number(run);
      const over = begun ? job.run > Number(run) || isFinished(job) : Date.now() - modifiedAt > SLACK_MS;
      if (over) await services.control.remove(name);
    } catch (error) {
      logUnlessPassing(services, id, error);
    }
  });
}

async function sweepFiles(services: Services, state: SweepState, cutOff: number, pageSize: number): Promise<void> {
  const { since, from, round } = state;
  const now = Date.now();
  const { items, marker } = await services.sources.listPage!(round?.marker, pageSize);
  const changed = items.filter(
    ({ name, modifiedAt }) => modifiedAt >= Math.max(from, cutOff) && !isHidden(folderOf(name)),
  );
  const markerFor = markerFinder(services.sources);
  let nextFrom = round?.nextFrom ?? Math.max(from, now - SLACK_MS);

  // Oldest first, which is the order that their jobs must write in.
  await inParallel(
    changed.sort((a, b) => a.modifiedAt - b.modifiedAt),
    async (file) => {
      const settled =
        now - file.modifiedAt > EVENT_HEAD_START_MS &&
        (await settle(services, file, since, markerFor).catch((error: unknown) => {
          logUnlessPassing(services, dropJobId(file.name, file.etag), error);
          return true;
        }));
      if (!settled) nextFrom = Math.min(nextFrom, file.modifiedAt);
    },
  );
  const next: SweepState = marker ? { since, from, round: { marker, nextFrom } } : { since, from: nextFrom };
  await writeDocument(services.control, STATE, next);
}

/** Starts the file's job if it needs one. False if that cannot be told yet. */
async function settle(
  services: Services,
  { name, etag }: Item,
  since: number,
  markerFor: ReturnType<typeof markerFinder>,
): Promise<boolean> {
  if (await markerFor(name)) {
    // A file that was loaded before its folder got a marker has a job.
    if (!(await readJob(services, dropJobId(name, etag)))) await startDrop(services, { name, etag });
    return true;
  }
  if (isIgnored(name)) return true;
  const receipt = await readReceipt(services, name);
  if (receipt?.etag === etag) return true;
  const blob = await services.sources.stat(name);
  if (!blob) return true;
  if (blob.etag !== etag || blob.copying) return false;

  if (await readJob(services, dropJobId(name, etag))) return writeReceipt(services, blob).then(() => true);
  // An earlier release may have loaded it, and left nothing to compare with.
  if (!receipt && (blob.createdAt ?? since) < since) return true;
  const fingerprint = await fingerprintOf(services, blob);
  if (!fingerprint) return false;
  if (fingerprint === receipt?.fingerprint) {
    // Only its properties have changed. That needs a new job only where it has cut the first one short.
    const first = await readJob(services, dropJobId(name, receipt.etag));
    if (first && !isFinished(first)) return false;
    if (!first || first.error !== sourceChanged(first.source).message) return true;
  }
  await startDrop(services, { name, etag });
  return true;
}
