import type { Options } from '../../base/options';
import { readLevelBeside } from '../../cassandra/cql';
import { PinnedTable } from '../../cassandra/pinned-table';
import type { Learned } from '../../pacing/pacer';
import { addSpending, type Spending } from '../../pacing/request-units';
import type { Scope } from '../../pipeline/compare/change-finder';
import type { Picked } from '../../pipeline/compare/pick-method';
import { PacedReader } from '../../pipeline/read/table/paced-reader';
import { takesWholePartitions } from '../../pipeline/read/table/token-ranges';
import { TableSource } from '../../pipeline/source/table';
import { type PlanOf, readTablePlan } from '../../pipeline/source/table-plan';
import { type JobRef, requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Manifest, StoredChunk } from '../../pipeline/stage/chunks';
import { chunksInTurn, readJournal, readScans } from '../../pipeline/stage/journal';
import type { Target } from '../../rows/target';
import { readDocument } from '../../storage/documents';
import type { Job } from '../record/job';
import type { Services } from '../record/services';

export const READS_AT_ONCE = 64;

/** How a job reads the table that it compares with. */
export interface Comparison extends Picked, Spending {
  plan: PlanOf<'compare' | 'verify'>;
  defaultTtl: number;
}

/** Another job may write to the table between two runs of this one, so each run compares in a folder of its own. */
export const comparisonId = ({ id, run }: JobRef): string => `${id}/${run}-comparison`;

/** A verify picks no method, and nor did the mirrors of earlier releases. They scan by their job's own plan. */
export async function comparisonOf(services: Services, job: Job): Promise<Comparison & { id: string }> {
  const id = comparisonId(job);
  const picked = await readDocument<Comparison>(services.staging, staged.comparison(id));
  if (picked) return { ...picked, id };
  const plan = await readTablePlan(services, { id: job.id, kind: job.kind === 'verify' ? 'verify' : 'compare' });
  return { id: job.id, plan, method: 'scan', defaultTtl: 0, requestUnits: 0, throttled: 0 };
}

/** A skipped write is lost if the read was stale, so the level of the writes does not lower that of these reads. */
export const readOptionsOf = ({ options }: Target): Options =>
  options.onlyChanges ? { ...options, consistency: undefined } : options;

export function readerFor({ database }: Services, layout: Target, learned?: Learned): PacedReader {
  const { connection, table, columns, flavor, options } = layout;
  const limits = { maxRu: options.maxRu, concurrency: options.concurrency ?? READS_AT_ONCE };
  const level = readLevelBeside(flavor, readOptionsOf(layout));
  return new PacedReader(new PinnedTable(database.named(connection), table, columns), flavor, level, limits, learned);
}

/** There is no `source` if the table is read in another way. */
export async function targetScanOf(services: Services, job: Job): Promise<{ id: string; source?: TableSource }> {
  const { id, plan, method } = await comparisonOf(services, job);
  return {
    id,
    source: method === 'scan' ? new TableSource(services, id, plan, 'target', readOptionsOf(plan.layout)) : undefined,
  };
}

export function scopeOf({ plan, method, isEmpty, defaultTtl }: Omit<Comparison, keyof Spending>): Scope {
  const { layout, lanes, target } = plan;
  const unseen = isEmpty ? 'absent' : method === 'none' ? 'unread' : target.scan.where.length > 0 ? 'hidden' : 'absent';
  return { layout, lanes, defaultTtl, unseen, wholePartitions: takesWholePartitions(target.scan) };
}

/** The chunks of the job's own rows. */
export async function sourceChunksOf(services: Services, { id, origin }: Job): Promise<StoredChunk[]> {
  return origin
    ? (await requireStaged<Manifest>(services, staged.manifest(id))).chunks
    : chunksInTurn(await readScans(services, id, 'source'));
}

/** The journals of all that has been read of the table. */
export async function readingsOf(services: Services, id: string) {
  const [scans, keys] = await Promise.all([readScans(services, id, 'target'), readJournal(services, id, 'keys')]);
  return { scans, keys };
}

export async function spentComparing(services: Services, ref: JobRef): Promise<Spending> {
  const id = comparisonId(ref);
  const picked = await readDocument<Comparison>(services.staging, staged.comparison(id));
  if (!picked) return addSpending([]);
  const { scans, keys } = await readingsOf(services, id);
  return addSpending([picked, ...scans, keys]);
}
