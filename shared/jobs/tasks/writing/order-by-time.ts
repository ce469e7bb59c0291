import { LABEL, labelOf } from '../../../pipeline/compare/entries';
import { allRowsOf, dealIntoBuckets, withRoomForBucket } from '../../../pipeline/compare/key-buckets';
import { BucketMarks, markLanes } from '../../../pipeline/compare/marks';
import { beatenCells, maskBytesFor } from '../../../pipeline/compare/time-order';
import { requireStaged, staged } from '../../../pipeline/stage/blobs';
import type { Manifest } from '../../../pipeline/stage/chunks';
import { Journal, readJournal } from '../../../pipeline/stage/journal';
import { needsOrderByTime } from '../../../pipeline/stage/lane-sizes';
import { RowWindow } from '../../../rows/row-window';
import type { Job } from '../../record/job';
import type { Services } from '../../record/services';
import type { Output } from '../contract';
import { timeSlice } from '../job-source';

const orderingId = (id: string) => `${id}/time-order`;

/** The manifest, with what `orderByTime` has found if it had to run. */
export async function readOrderedManifest(services: Services, id: string): Promise<Manifest> {
  const manifest = await requireStaged<Manifest>(services, staged.manifest(id));
  if (!needsOrderByTime(manifest)) return manifest;
  return { ...manifest, beaten: (await readJournal(services, orderingId(id), 'marks')).parts };
}

/** Finds the cells that lose to other lines' write times, a bucket of keys at a time. */
export const orderByTime = (services: Services, job: Job): Promise<Output<'orderByTime'>> =>
  withRoomForBucket(services, job.rows.read, async () => ({ done: await orderBuckets(services, job) }));

async function orderBuckets(services: Services, job: Job): Promise<boolean> {
  const { reading: layout, lanes, chunks } = await requireStaged<Manifest>(services, staged.manifest(job.id));
  const [id, isOver, width] = [orderingId(job.id), timeSlice(services, job), maskBytesFor(layout.columns)];
  const journal = await Journal.open(services, id, 'compare');
  const buckets = await dealIntoBuckets(services, id, { layout, lanes, source: chunks, target: [] }, isOver);
  if (!buckets) return false;
  while (journal.length < buckets.length) {
    if (journal.advanced && (await isOver())) return false;
    const window = new RowWindow(await allRowsOf(buckets[journal.length]!.source()), layout.columns);
    const marks = new BucketMarks(lanes);
    beatenCells(window, true).forEach((mask, at) => {
      if (mask === 0) return;
      const row = Math.floor(at / width);
      const place = labelOf(window, row, LABEL.row) * width + (at % width);
      marks.add({ section: labelOf(window, row, LABEL.section), row: place }, mask);
    });
    const content = { sections: marks.sections(), problems: [], counts: {} };
    if (!(await journal.commit(content, { progress: (journal.length + 1) / buckets.length }))) return false;
  }
  const found = { parts: await journal.chunks(), firstSection: 0 };
  const contentOf = (sections: Buffer[]) => ({ sections, problems: [], counts: {} });
  return markLanes(services, id, { lanes, chunks: chunks.length }, found, contentOf, isOver);
}
