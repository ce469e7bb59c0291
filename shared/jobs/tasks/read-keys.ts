import pLimit from 'p-limit';
import { compute } from '../../base/compute';
import { interruption } from '../../base/errors';
import { KeyReader, runsIn } from '../../pipeline/read/table/key-reader';
import type { Page } from '../../pipeline/read/table/paced-reader';
import { BEATS_PER_CHUNK, someGaveUp } from '../../pipeline/source/table';
import { convertPages } from '../../pipeline/source/table-plan';
import { readSection, sectionsIn } from '../../pipeline/stage/chunks';
import { Journal, readJournalHead, readScans } from '../../pipeline/stage/journal';
import { RowWindow } from '../../rows/row-window';
import type { Target } from '../../rows/target';
import { comparisonOf, readerFor, READS_AT_ONCE, sourceChunksOf } from '../plan/comparison';
import type { Job } from '../record/job';
import { logSpending } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { timeSlice } from './job-source';

const KEYS_PER_BLOCK = 256;
/** About what a page takes in memory beside its rows. */
const PAGE_OVERHEAD = 512;

interface Cursor {
  section: number;
  /** Among that section's runs of keys. */
  run: number;
}

/** Stages what the table holds for the job's keys, unless a scan has done so or nothing is to be read. */
export async function readKeys(services: Services, job: Job): Promise<Output<'readKeys'>> {
  const { id, plan, method } = await comparisonOf(services, job);
  if (method === 'none' || (method === 'scan' && !someGaveUp(await readScans(services, id, 'target', readJournalHead))))
    return { done: true };
  const { chunkBytes, heartbeatMs } = services.tuning;
  const sections = sectionsIn(await sourceChunksOf(services, job));
  const journal = await Journal.open<Cursor>(services, id, 'keys');
  const reader = readerFor(services, plan.layout, journal.state.learned);
  const [keyReader, limit] = [new KeyReader(reader, plan.target.scan), pLimit(READS_AT_ONCE)];
  const isOver = timeSlice(services, job);

  let [pages, closeAt] = [[] as Page[], Date.now() + BEATS_PER_CHUNK * heartbeatMs];
  let size = 0;
  for await (const { runs, cursor } of blocksFrom(services, sections, plan.layout, journal.state.cursor)) {
    const read = await Promise.all(runs.map((run) => limit(() => keyReader.read(run)))).catch((error: Error) => {
      limit.clearQueue();
      throw interruption(error, journal.advanced);
    });
    for (const page of read.flat().filter(({ rows }) => rows.length > 0)) {
      pages.push(page);
      size += page.rows.bytes.length + PAGE_OVERHEAD;
    }
    const progress = cursor.section / sections.length;
    if (progress < 1 && size < chunkBytes && Date.now() < closeAt) continue;

    const spent = reader.takeSpending();
    const content = await compute(size, convertPages, pages, plan, 'target');
    if (!(await journal.commit(content, { cursor, progress, learned: reader.pacer.learned }, spent))) break;
    logSpending(services, job, spent);
    if (await isOver()) break;
    [pages, size, closeAt] = [[], 0, Date.now() + BEATS_PER_CHUNK * heartbeatMs];
  }
  return { done: journal.state.progress === 1 };
}

/** Gives runs of keys a few at a time, each time with the cursor that follows them. */
async function* blocksFrom(
  services: Services,
  sections: ReturnType<typeof sectionsIn>,
  { columns }: Target,
  from: Cursor = { section: 0, run: 0 },
) {
  for (let { section, run } = from; section < sections.length; section++, run = 0) {
    const { chunk, lane } = sections[section]!;
    const all = runsIn(new RowWindow(await readSection(services, chunk, lane), columns));
    while (run < all.length) {
      const start = run;
      for (let keys = 0; run < all.length && keys < KEYS_PER_BLOCK; run++) keys += all[run]!.keys.length || 1;
      yield {
        runs: all.slice(start, run),
        cursor: run < all.length ? { section, run } : { section: section + 1, run: 0 },
      };
    }
  }
}
