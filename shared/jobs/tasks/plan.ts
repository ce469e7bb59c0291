import { describeReading } from '../../pipeline/convert/text/describe-reading';
import { planReading } from '../../pipeline/convert/text/plan-reading';
import { withSplits } from '../../pipeline/read/table/choose-split';
import { needsUnpacking } from '../../pipeline/read/text/unpack';
import { staged } from '../../pipeline/stage/blobs';
import type { Manifest, Plan } from '../../pipeline/stage/manifest';
import { readDocument, writeDocument } from '../../storage/documents';
import { awaitTable, changeSchema } from '../../tables/change-schema';
import { findTable } from '../../tables/place';
import { optionsOfDrop } from '../drops/drop-options';
import { comparisonFlow, planScans, type ScanPlan, type ScanSetup } from '../plan/plan-tables';
import { stepsOf } from '../plan/steps';
import type { Job, Origin } from '../record/job';
import type { RequestOf } from '../record/job-request';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { fileOf } from './job-text';

/** A rough figure for how far gzip shrinks a data file. */
const GZIP_RATIO = 5;

/** Reads the options and the schemas, and works out the job's steps. A resumed job keeps what it has staged. */
export async function plan(services: Services, job: Job): Promise<Output<'plan'>> {
  const passed = job.run > 1 && (await services.staging.stat(staged.lanes(job.id)));
  const manifest = passed ? await readDocument<Manifest>(services.staging, staged.manifest(job.id)) : undefined;
  if (!manifest) return job.origin ? planFile(services, job, job.origin) : planTables(services, job);
  await begin(services, job);
  const steps = stepsOf(job, manifest.reading.options);
  return {
    steps: steps.filter((step) =>
      job.kind === 'verify' ? step === 'scanTarget' || step === 'compare' : step === 'write' || step === 'readBack',
    ),
  };
}

const begin = (services: Services, job: Job, more: Partial<Job> = {}) =>
  updateRun(services, job, ({ state }) =>
    state === 'queued' ? { state: 'checking', waiting: undefined, ...more } : {},
  );

async function planFile(services: Services, job: Job, origin: Origin): Promise<Output<'plan'>> {
  const { sources, staging, tuning } = services;
  const { connection } = job;
  const options = origin.droppedAt === undefined ? (job.options ?? {}) : await optionsOfDrop(sources, origin);
  const { table, flavor } = await findTable(services.database, job);
  const reading = {
    ...(await planReading(fileOf(services, job), table, flavor, options)),
    connection,
  };
  const size = origin.size * (reading.packing.gzip ? GZIP_RATIO : 1);
  const lanes = Math.max(1, Math.min(tuning.maxLanes, Math.ceil(size / tuning.laneBytes)));

  const comparison: ScanSetup | false =
    job.kind === 'verify' &&
    (await withSplits(services.database, { layout: reading, target: comparisonFlow(reading, []), lanes }));
  await Promise.all([
    writeDocument(staging, staged.plan({ ...job, pass: 1 }), { reading, lanes } satisfies Plan),
    comparison && writeDocument(staging, staged.scans(job.id), comparison),
    begin(services, job, { options, detected: describeReading(reading) }),
  ]);
  return { steps: stepsOf(job, { ...options, unpack: needsUnpacking(reading.packing) }) };
}

async function planTables(services: Services, job: Job): Promise<Output<'plan'>> {
  const { database, staging, tuning } = services;
  const options: RequestOf<'copy'>['options'] = job.request!.options;
  let scans: ScanPlan | undefined = await readDocument<ScanSetup>(staging, staged.scans(job.id));
  if (!scans) {
    scans = await planScans(database, job.request!);
    if (scans.creation && !options?.dryRun) {
      for (const statement of scans.creation) await changeSchema(database.named(job.connection), statement);
      await awaitTable(database.named(job.connection), scans.layout!.table);
      // As the server spells it, which is what later steps compare with.
      scans = { ...(await planScans(database, job.request!)), created: true };
    }
    scans = await withSplits(database, scans);
    await writeDocument(staging, staged.scans(job.id), { ...scans, lanes: tuning.maxLanes } satisfies ScanSetup, {
      ifAbsent: true,
    });
  }
  await begin(services, job);
  return { steps: stepsOf(job, { ...options, mirror: scans.target !== undefined }) };
}
