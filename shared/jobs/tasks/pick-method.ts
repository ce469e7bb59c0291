import { setTimeout as sleep } from 'node:timers/promises';
import { MB } from '../../base/limits';
import { sum } from '../../base/sum';
import { asksOneReplica, readLevelBeside, REPLICA_LAG_MS } from '../../cassandra/cql';
import { MethodPicker, type Picked } from '../../pipeline/compare/pick-method';
import { whereOfConstants } from '../../pipeline/convert/table/pair-columns';
import { chooseSplit } from '../../pipeline/read/table/choose-split';
import { chooseSpread } from '../../pipeline/read/table/choose-spread';
import { readTablePlan } from '../../pipeline/source/table-plan';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { type Manifest, readSection, sectionsIn, type StoredChunk } from '../../pipeline/stage/chunks';
import { chunksIn, countsIn, readScans } from '../../pipeline/stage/journal';
import { RowWindow } from '../../rows/row-window';
import type { Target } from '../../rows/target';
import { inParallel, writeDocument } from '../../storage/documents';
import { describeTable } from '../../tables/definition';
import { wherePairs } from '../../tables/filters';
import { type Comparison, comparisonId, readerFor, readOptionsOf, scopeOf } from '../plan/comparison';
import { comparisonFlow, timedColumns } from '../plan/plan-tables';
import type { Job, JobOf } from '../record/job';
import { logSpending } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';

/** So many sections stand for the input, while they are not too large. */
const SAMPLED = { sections: 8, bytes: 4 * MB };
/** A write that is skipped is never made up for, so this wait is longer than others. */
const SETTLE_MS = 2 * REPLICA_LAG_MS;

/** Decides how a load or a copy reads its target. It ends no sooner than reads show what the job before it wrote. */
export async function pickMethod(services: Services, job: JobOf<'load' | 'copy'>): Promise<Output<'pickMethod'>> {
  const name = staged.comparison(comparisonId(job));
  if (await services.staging.stat(name)) return {};
  const { layout, lanes, chunks, lines, where, isUncreated } = await (job.origin
    ? inputOfLoad(services, job)
    : inputOfCopy(services, job));
  const { connection, table, columns, flavor, options } = layout;
  const lags = !isUncreated && asksOneReplica(readLevelBeside(flavor, readOptionsOf(layout)));
  const settled = sleep(lags ? SETTLE_MS : 0);

  const database = services.database.named(connection);
  const target = comparisonFlow(layout, where, await timedColumns(services.database, layout, columns));
  const plan = { kind: 'compare' as const, layout, lanes, target };
  const reader = readerFor(services, layout);
  let defaultTtl = 0;
  let picked: Picked = { method: 'none', isEmpty: true };
  if (!isUncreated) {
    target.scan = await chooseSplit(services.database, target.scan);
    ({ defaultTtl } = await describeTable(database, table.keyspace, table.name));
    // A table can seem empty for as long as it lags.
    await settled;
    if (options.mirror) picked = { method: 'scan' };
    else if (lines > 0) {
      const scope = scopeOf({ plan, method: 'keys', defaultTtl });
      const picker = new MethodPicker(reader, plan, scope, (await database.session()).longTokens);
      picked = await picker.pick(lines, await someWindows(services, chunks, layout));
    }
  }
  if (picked.method === 'scan') target.scan = await chooseSpread(reader, target.scan);
  target.scan.mostRows = picked.mostRows;
  const spent = reader.takeSpending();
  await writeDocument(services.staging, name, { ...picked, ...spent, plan, defaultTtl } satisfies Comparison, {
    ifAbsent: true,
  });
  logSpending(services, job, spent);
  return {};
}

async function inputOfLoad(services: Services, { id }: Job) {
  const {
    reading: layout,
    lanes,
    chunks,
    read,
    rejected,
    skipped,
  } = await requireStaged<Manifest>(services, staged.manifest(id));
  const { table, options } = layout;
  const where = options.mirror ? [...wherePairs(options.where), ...whereOfConstants(table, options)] : [];
  return { layout, lanes, chunks, lines: read - rejected - skipped, where, isUncreated: false };
}

async function inputOfCopy(services: Services, job: JobOf<'copy'>) {
  const { layout, lanes, target, creation } = await readTablePlan(services, job);
  const scans = await readScans(services, job.id, 'source');
  const { read, rejected, skipped } = countsIn(scans);
  return {
    layout,
    lanes,
    chunks: chunksIn(scans),
    lines: read - rejected - skipped,
    where: target?.scan.where ?? [],
    isUncreated: creation !== undefined,
  };
}

async function someWindows(services: Services, chunks: StoredChunk[], { columns }: Target): Promise<RowWindow[]> {
  const all = sectionsIn(chunks);
  const size = sum(chunks.map(({ sections }) => sum(sections))) / all.length;
  const count = Math.max(1, Math.min(SAMPLED.sections, all.length, Math.floor(SAMPLED.bytes / size)));
  const chosen = Array.from({ length: count }, (_, at) => all[Math.floor(((at + 0.5) * all.length) / count)]!);
  return inParallel(
    chosen,
    async ({ chunk, lane }) => new RowWindow(await readSection(services, chunk, lane), columns),
  );
}
