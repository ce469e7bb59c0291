import { readTable } from '../../cassandra/schema';
import { needsUnpacking } from '../../formats/unpack';
import { describeReading } from '../../rows/detected';
import { planReading } from '../../rows/plan-reading';
import { writeDocument } from '../../storage/documents';
import { optionsOfDrop } from '../drops';
import type { Job } from '../job';
import { updateRun } from '../records';
import type { Services } from '../services';
import { type Plan, staged, fileOf } from '../staging';
import type { Output } from '../tasks';

/** A rough figure for how far gzip shrinks a data file. */
const GZIP_RATIO = 5;

/** Reads the options and the schema, and works out how to read the file. */
export async function plan(services: Services, job: Job): Promise<Output<'plan'>> {
  const { sources, staging, database, tuning } = services;
  // A resumed job that had passed its check carries on from its lanes' checkpoints.
  if (job.run > 1 && (await staging.stat(staged.lanes(job.id)))) return { next: 'turn' };

  const options = job.origin.droppedAt === undefined ? (job.options ?? {}) : await optionsOfDrop(sources, job.origin);
  const table = await readTable(database, job.keyspace, job.table);
  const { flavor } = await database.session();
  const reading = await planReading(fileOf(services, job), table, flavor, options);
  const size = job.origin.size * (reading.packing.gzip ? GZIP_RATIO : 1);
  const lanes = Math.max(1, Math.min(tuning.maxLanes, Math.ceil(size / tuning.laneBytes)));

  await Promise.all([
    writeDocument(staging, staged.plan({ ...job, pass: 1 }), { reading, lanes } satisfies Plan),
    updateRun(services, job, ({ state }) =>
      state === 'queued' ? { state: 'checking', options, detected: describeReading(reading), waiting: undefined } : {},
    ),
  ]);
  return { next: needsUnpacking(reading.packing) ? 'unpack' : 'split' };
}
