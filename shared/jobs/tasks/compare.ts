import type { Entry } from '../../pipeline/compare/expectations';
import {
  bucketsOf,
  Differences,
  expectationsFor,
  windowsIn,
  withRoomForBucket,
} from '../../pipeline/compare/key-buckets';
import { RowEncoder } from '../../pipeline/convert/row-encoder';
import { takesWholePartitions } from '../../pipeline/read/table/token-ranges';
import { flowOf, readTablePlan } from '../../pipeline/source/table-plan';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Manifest } from '../../pipeline/stage/chunks';
import { chunksIn, Journal, readScans } from '../../pipeline/stage/journal';
import { Action, UNCOUNTED } from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import type { JobOf } from '../record/job';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { timeSlice } from './job-source';

/** Extra rows are unbounded, so a chunk of the journal is closed after this many. */
const MOST_EXTRAS = 100_000;

interface Cursor {
  /** The bucket of keys under way, and how many of the target's chunks have been joined with it. */
  piece: number;
  chunk: number;
}

/** Joins the staged source with the scanned target. A verify reports what differs; a mirror stages deletes for what is extra. */
export const compare = (services: Services, job: JobOf<'copy' | 'verify'>): Promise<Output<'compare'>> =>
  withRoomForBucket(services, job.rows.read, () => compareBuckets(services, job));

/**
 * A hash join. The source's rows for one bucket of keys are held in memory, and the target's rows stream past them: each
 * either meets an entry or is extra, and entries that nothing met are missing. A bucket that was cut short streams
 * again from its start, to learn which entries were met, but reports only from where it had stopped.
 */
async function compareBuckets(services: Services, job: JobOf<'copy' | 'verify'>): Promise<Output<'compare'>> {
  const plan = await readTablePlan(services, job);
  const { layout: target, lanes } = plan;
  const mirroring = plan.kind === 'copy';
  const wholePartitions = takesWholePartitions(flowOf(plan, 'target').scan);
  const sourceChunks = job.origin
    ? (await requireStaged<Manifest>(services, staged.manifest(job.id))).chunks
    : chunksIn(await readScans(services, job.id, 'source'));
  const targetChunks = chunksIn(await readScans(services, job.id, 'target'));
  const buckets = bucketsOf(sourceChunks, lanes, services.tuning.windowBytes);
  const isOver = timeSlice(services, job);

  const journal = await Journal.open<Cursor>(services, job.id, 'compare');
  while (journal.state.progress < 1) {
    const from = journal.state.cursor ?? { piece: 0, chunk: 0 };
    const bucket = buckets[from.piece]!;
    const expected = await expectationsFor(services, sourceChunks, bucket, target);
    const [differences, deletes] = [new Differences(target), new RowEncoder(target.columns, lanes)];
    const met = new Set<string>();
    let [chunk, extras] = [0, 0];

    for (; chunk < targetChunks.length && extras < MOST_EXTRAS; chunk++) {
      for await (const window of windowsIn(services, [targetChunks[chunk]!], bucket.lane, target)) {
        for (const stored of Array.from(window.offsets, (_, row) => expected.entriesOf(window, row)).flat()) {
          // Each row of a partition repeats its static cells.
          if (stored.statics && met.has(stored.id)) continue;
          const entry = expected.entries.get(stored.id);
          if (entry || stored.statics) met.add(stored.id);
          if (chunk < from.chunk) continue;

          if (!entry && !stored.countedByRows) extras++;
          if (mirroring) {
            if (!entry) stageDelete(deletes, target, stored, wholePartitions);
          } else if (entry) differences.note(entry, expected.judge(entry, stored.cells));
          else if (!stored.countedByRows) differences.note(stored, { difference: 'extra' });
        }
      }
    }
    const finished = chunk === targetChunks.length;
    for (const entry of finished && !mirroring ? expected.entries.values() : [])
      if (!met.has(entry.id)) differences.note(entry, expected.judge(entry, undefined));

    const cursor = finished ? { piece: from.piece + 1, chunk: 0 } : { ...from, chunk };
    const counts = mirroring ? { read: extras } : differences.counts;
    const content = { sections: deletes.sections(), problems: differences.problems, counts };
    const committed = await journal.commit(content, { cursor, progress: cursor.piece / buckets.length });
    if (!committed || (await isOver())) break;
  }
  return { done: journal.state.progress === 1 };
}

function stageDelete(deletes: RowEncoder, { columns }: Target, extra: Entry, wholePartitions: boolean): void {
  if (!extra.statics) return deletes.add(extra.cells.fill(undefined, deletes.keySize), Action.Delete);
  // A filter within partitions can hide a partition that the source does have, and whose static cells must stay.
  if (extra.countedByRows && !wholePartitions) return;
  const cleared = extra.cells.map((cell, slot) => (columns[slot]!.role === 'static' ? null : cell));
  deletes.add(cleared, Action.Clear | (extra.countedByRows ? UNCOUNTED : 0));
}
