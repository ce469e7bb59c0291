import { ChangeFinder } from '../../pipeline/compare/change-finder';
import { differencesIn } from '../../pipeline/compare/differences';
import { type Bucket, dealIntoBuckets, type Sides, withRoomForBucket } from '../../pipeline/compare/key-buckets';
import { markLanes, marksFrom } from '../../pipeline/compare/marks';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Manifest } from '../../pipeline/stage/chunks';
import { chunksIn, countsIn, Journal } from '../../pipeline/stage/journal';
import type { ChangeSample } from '../../rows/changes';
import { type Comparison, comparisonOf, readingsOf, scopeOf, sourceChunksOf } from '../plan/comparison';
import type { Job } from '../record/job';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { timeSlice } from './job-source';

export interface CompareCursor {
  bucket: number;
  samples: ChangeSample[];
}

/** Joins a job's rows with those read from its table. A verify reports what differs; a load or a copy marks what to write. */
export async function compare(services: Services, job: Job): Promise<Output<'compare'>> {
  const comparison = await comparisonOf(services, job);
  const { scans, keys } = await readingsOf(services, comparison.id);
  const stored = keys.progress === 1 ? [keys] : scans;
  const { layout, lanes } = comparison.plan;
  const hasWriteTimes =
    job.origin && (await requireStaged<Manifest>(services, staged.manifest(job.id))).reading.hasWriteTimes;
  const sides = {
    layout: { ...layout, hasWriteTimes },
    lanes,
    source: await sourceChunksOf(services, job),
    target: chunksIn(stored),
  };
  const rows = job.rows.read + countsIn(stored).read;
  return { done: await withRoomForBucket(services, rows, () => compareSides(services, job, comparison, sides)) };
}

async function compareSides(
  services: Services,
  job: Job,
  comparison: Comparison & { id: string },
  sides: Sides,
): Promise<boolean> {
  const isOver = timeSlice(services, job);
  const journal = await Journal.open<CompareCursor>(services, comparison.id, 'compare');
  const buckets = await dealIntoBuckets(services, comparison.id, sides, isOver);
  if (!buckets) return false;
  while (journal.state.progress < 1) {
    if (journal.advanced && (await isOver())) return false;
    const { bucket = 0, samples: earlier = [] } = journal.state.cursor ?? {};
    const { samples, ...content } =
      job.kind === 'verify'
        ? { ...(await differencesIn(buckets[bucket]!, sides.layout)), sections: [], samples: [] }
        : await changesIn(buckets[bucket]!, new ChangeFinder(scopeOf(comparison), earlier));
    const position = { cursor: { bucket: bucket + 1, samples }, progress: (bucket + 1) / buckets.length };
    if (!(await journal.commit(content, position))) return false;
  }
  if (job.kind === 'verify') return true;
  const { lanes, source, layout } = sides;
  const found = { parts: await journal.chunks(), firstSection: lanes };
  const contentOf = (sections: Buffer[]) => marksFrom(sections, layout.options.onlyChanges === true);
  return markLanes(services, comparison.id, { lanes, chunks: source.length }, found, contentOf, isOver);
}

async function changesIn(bucket: Bucket, finder: ChangeFinder) {
  for await (const window of bucket.source()) window.offsets.forEach((_, row) => finder.want(window, row));
  for await (const window of bucket.target()) window.offsets.forEach((_, row) => finder.meet(window, row));
  return { sections: finder.finish(), problems: [], counts: finder.counts, samples: finder.samples };
}
