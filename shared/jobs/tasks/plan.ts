import { describeReading } from '../../pipeline/convert/reading';
import { chooseSplit } from '../../pipeline/read/table/choose-split';
import { chooseSpread } from '../../pipeline/read/table/choose-spread';
import { Survey, type SurveyState } from '../../pipeline/source/survey';
import { isCompared, type TablePlan } from '../../pipeline/source/table-plan';
import { staged } from '../../pipeline/stage/blobs';
import type { Manifest } from '../../pipeline/stage/chunks';
import { readLanes } from '../../pipeline/stage/lanes';
import { readDocument, writeDocument } from '../../storage/documents';
import type { Condition } from '../../storage/store';
import { awaitTable, changeSchema } from '../../tables/change-schema';
import { findTable } from '../../tables/place';
import { optionsOfDrop } from '../drops/drop-options';
import { lastHolder } from '../lifecycle/table-lock';
import { readerFor } from '../plan/comparison';
import { comparisonFlow, planScans } from '../plan/plan-tables';
import { type Step, stepsBeforeWriting, stepsOf } from '../plan/steps';
import { type FileJob, isWanted, type Job, type JobChanges, type TableJob, writesTable } from '../record/job';
import { readJob, updateRun } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';
import { firstSurveyState } from './inputs';

/** Each lane of a comparison costs requests of its own, however small the table turns out to be. */
const COMPARED_LANES = 16;

/** Reads the options and the schemas, and works out the job's steps. A job that has passed its gate keeps what it has staged. */
export async function plan(services: Services, job: Job): Promise<Output<'plan'>> {
  const passed = await services.staging.read(staged.lanes(job.id));
  const manifest = passed ? await readDocument<Manifest>(services.staging, staged.manifest(job.id)) : undefined;
  if (!manifest || (await dropStaleComparison(services, job, manifest)))
    return { steps: await (job.origin ? planFiles(services, job) : planTables(services, job)) };
  // A job that writes says so itself, when it has the table.
  if (!writesTable(job)) await begin(services, job);
  const afterGate: Step[] = job.kind === 'verify' ? ['scanTarget', 'compare'] : ['write', 'readBack'];
  const steps = stepsOf(job, manifest.reading.options).filter((step) => afterGate.includes(step));
  return { steps: [...stepsBeforeWriting(job, manifest), ...steps] };
}

/** What an earlier run found in the table holds only if it has begun to write, and no other job has had the table since. */
async function dropStaleComparison(services: Services, job: Job, { comparedIn }: Manifest): Promise<boolean> {
  if (comparedIn === undefined || comparedIn >= job.run) return false;
  const [state, holder = job.id] = await Promise.all([readLanes(services, job.id), lastHolder(services, job)]);
  if (holder === job.id && state?.lanes.some(({ beat }) => beat > 0)) return false;
  await services.staging.remove(staged.lanes(job.id));
  return true;
}

const begin = (services: Services, job: Job, more: JobChanges = {}) =>
  updateRun(services, job, ({ state }) =>
    state === 'queued' ? { state: 'checking', waiting: undefined, ...more } : {},
  );

const seedOf = ({ id, createdAt }: Job) => ({ id, time: Date.parse(createdAt) });

async function planFiles(services: Services, job: FileJob): Promise<Step[]> {
  const { origin } = job;
  const options = origin.droppedAt === undefined ? (job.options ?? {}) : await optionsOfDrop(services.sources, origin);
  const surveyed = await surveyFiles(
    services,
    { ...job, options },
    await firstSurveyState(services, { ...job, options }),
  ).catch(async (error: unknown) => {
    // They are wanted for correcting it, too.
    await updateRun(services, job, { options });
    throw error;
  });
  await begin(services, job, { options, ...surveyed });
  return stepsOf(job, { ...options, unpack: !surveyed });
}

/** Goes on with a survey that has outlasted a time slice, which is mostly spent unpacking. */
export async function goOnSurveying(
  services: Services,
  job: FileJob,
  { parts }: Input<'unpack'>,
): Promise<Output<'unpack'>> {
  // An earlier release stored none.
  const state = await readDocument<SurveyState>(services.staging, staged.survey(job));
  const surveyed = await surveyFiles(services, job, state ?? (await firstSurveyState(services, job)));
  if (surveyed) await updateRun(services, job, ({ state }) => (state === 'checking' ? surveyed : {}));
  return surveyed ? {} : { parts: parts + 1 };
}

async function surveyFiles(services: Services, job: FileJob, state: SurveyState): Promise<JobChanges | undefined> {
  const { id, options = {} } = job;
  const to = { ...(await findTable(services.database, job)), options, seed: seedOf(job) };
  const files = await new Survey(services, job, to, async () => isWanted(await readJob(services, id), job)).run(state);
  if (!files) return undefined;
  const { reading: layout, lanes, named, count } = files;
  if (job.kind === 'verify')
    await storePlan(services, job, { kind: 'verify', layout, target: comparisonFlow(layout, []) }, lanes);
  return { detected: { ...describeReading(layout), files: named ? count : undefined } };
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
    if (tables.kind === 'copy') tables.source.staging.seed = seedOf(job);
    const lanes = Math.min(services.tuning.maxLanes, isCompared(tables) ? COMPARED_LANES : Infinity);
    await storePlan(services, job, tables, lanes, { ifAbsent: true });
  }
  await begin(services, job);
  return stepsOf(job, tables.layout?.options ?? {});
}

async function storePlan(services: Services, job: Job, tables: TablePlan, lanes: number, condition?: Condition) {
  // A copy's target is asked when its comparison begins.
  for (const flow of [tables.source, tables.kind === 'verify' && tables.target]) {
    if (!flow) continue;
    const reader = readerFor(services, { ...flow.scan, options: {} });
    flow.scan = await chooseSpread(reader, await chooseSplit(services.database, flow.scan));
  }
  await writeDocument(services.staging, staged.scans(job.id), { ...tables, lanes }, condition);
}
