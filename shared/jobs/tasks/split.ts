import { MB } from '../../base/limits';
import { split } from '../../pipeline/read/text/splitter';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { pageOf } from '../../pipeline/stage/chunk-index';
import type { Plan } from '../../pipeline/stage/manifest';
import { ROW } from '../../rows/staged-row';
import { sumRows } from '../../rows/tally';
import { writeDocument } from '../../storage/documents';
import { CHECKED, type Job } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';
import { chunkedText } from './job-text';

/** Files the last wave, and cuts the chunks for the next. */
export async function splitText(services: Services, job: Job, input: Input<'split'>): Promise<Output<'split'>> {
  const { tuning, staging } = services;
  const pass = { id: job.id, run: job.run, pass: input.pass };
  const { reading } = await requireStaged<Plan>(services, staged.plan(pass));
  const text = await chunkedText(services, job, pass, reading);

  if (input.cursor) {
    await writeDocument(staging, staged.page(pass, input.pages), await pageOf(services, input.unfiled));
    const live = {
      rows: sumRows(input.read, [input]),
      progress: (CHECKED * input.cursor.offset) / text.size,
      waiting: undefined,
    };
    await updateRun(services, job, ({ state }) => (state === 'checking' ? live : {}));
  }
  // A very short line grows when it is staged or rejected, so bytes alone do not bound a chunk's memory.
  const chunkRecords = Math.min(100_000, Math.ceil((16 * MB) / (ROW.cells + 4 * reading.columns.length)));
  const { offset, line } = reading.layout;
  const bounds = { chunks: tuning.chunksPerWave, chunkBytes: tuning.chunkBytes, chunkRecords };
  return split(text, reading.layout, input.cursor ?? { index: 0, offset, line }, bounds);
}
