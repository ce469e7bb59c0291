import { chooseSplit } from '../../pipeline/read/table/choose-split';
import type { TablePlan } from '../../pipeline/source/table-plan';
import { staged } from '../../pipeline/stage/blobs';
import type { Manifest } from '../../pipeline/stage/chunks';
import { readDocument, writeDocument } from '../../storage/documents';
import type { Condition } from '../../storage/store';
import { awaitTable, changeSchema } from '../../tables/change-schema';
import { findTable } from '../../tables/place';
import { optionsOfDrop } from '../drops/drop-options';
import { comparisonFlow, planScans } from '../plan/plan-tables';
import { type Step, stepsOf } from '../plan/steps';
import type { FileJob, Job, JobChanges, TableJob } from '../record/job';
import { updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { fileSourceOf } from './job-source';

/** Reads the options and the schemas, and works out the job's steps. A resumed job keeps what it has staged. */
export async function plan(services: Services, job: Job): Promise<Output<'plan'>> {
  const passed = job.run > 1 && (await services.staging.stat(staged.lanes(job.id)));
  const manifest = passed ? await readDocument<Manifest>(services.staging, staged.manifest(job.id)) : undefined;
  if (!manifest) return { steps: await (job.origin ? planFile(services, job) : planTables(services, job)) };
  await begin(services, job);
  const afterGate: Step[] = job.kind === 'verify' ? ['scanTarget', 'compare'] : ['write', 'readBack'];
  return { steps: stepsOf(job, manifest.reading.options).filter((step) => afterGate.includes(step)) };
}

const begin = (services: Services, job: Job, more: JobChanges = {}) =>
  updateRun(services, job, ({ state }) =>
    state === 'queued' ? { state: 'checking', waiting: undefined, ...more } : {},
  );

async function planFile(services: Services, job: FileJob): Promise<Step[]> {
  const { origin } = job;
  const options = origin.droppedAt === undefined ? (job.options ?? {}) : await optionsOfDrop(services.sources, origin);
  const table = await findTable(services.database, job);
  const { target, lanes, detected, unpack } = await fileSourceOf(services, job).plan(table, options);
  if (job.kind === 'verify')
    await storePlan(services, job, { kind: 'verify', layout: target, target: comparisonFlow(target, []) }, lanes);
  await begin(services, job, { options, detected });
  return stepsOf(job, { ...options, unpack });
}

async function planTables(services: Services, job: TableJob): Promise<Step[]> {
  const { request } = job;
  let tables = await readDocument<TablePlan>(services.staging, staged.scans(job.id));
  if (!tables) {
    tables = await planScans(services.database, request, request.from);
    if (tables.kind === 'copy' && tables.creation && !tables.layout.options.dryRun) {
      const database = services.database.named(job.connection);
      for (const statement of tables.creation) await changeSchema(database, statement);
      await awaitTable(database, tables.layout.table);
      // As the server spells it, which is what later steps compare with.
      tables = await planScans(services.database, request, request.from);
      if (tables.kind === 'copy') tables.created = true;
    }
    await storePlan(services, job, tables, services.tuning.maxLanes, { ifAbsent: true });
  }
  await begin(services, job);
  return stepsOf(job, { ...tables.layout?.options, mirror: tables.target !== undefined });
}

async function storePlan(services: Services, job: Job, tables: TablePlan, lanes: number, condition?: Condition) {
  for (const flow of [tables.source, tables.target])
    if (flow) flow.scan = await chooseSplit(services.database, flow.scan);
  await writeDocument(services.staging, staged.scans(job.id), { ...tables, lanes }, condition);
}
