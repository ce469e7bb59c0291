import { quoted } from '../../base/errors';
import { FLAVORS } from '../../cassandra/flavors';
import { isKey } from '../../cassandra/schema';
import { ignoredWarning } from '../../pipeline/convert/review-marks';
import type { Scan } from '../../pipeline/read/table/token-ranges';
import type { Review } from '../../pipeline/source/source';
import { type PlanOf, readTablePlan } from '../../pipeline/source/table-plan';
import type { Definition } from '../../tables/definition';
import { parseFilters } from '../../tables/filters';
import type { JobOf } from '../record/job';
import type { Services } from '../record/services';

/** What Cosmos gives a table that asks for no throughput, unless its keyspace has some to share. */
const DEFAULT_THROUGHPUT = 400;

/** Adds what a user should know of a copy's scanned rows. */
export async function reviewCopy(services: Services, job: JobOf<'copy'>, review: Review): Promise<Review> {
  const plan = await readTablePlan(services, job);
  const { createTable } = job.request.options ?? {};
  const { mixedTtl = 0, unknownTtl = 0, estimatedUnits = 0 } = review.counts;
  const warnings = [
    mixedTtl > 0 &&
      `${mixedTtl} rows have cells with different TTLs. Each such row expires whole, with its first cell.`,
    unknownTtl > 0 &&
      `${unknownTtl} rows showed no TTL, and Cosmos may not show one that comes from the table's default. ` +
        'If the source has a default TTL, these rows may outlive theirs: set ttl.',
    plan.layout.options.preserveWriteTime &&
      !plan.source.scan.writeTimes &&
      'Counters have no write time that could be kept.',
    plan.target && filterWarning(plan.target.scan),
    throughputWarning(plan, createTable, estimatedUnits),
    ...ignoredWarning(plan.ignored ?? []),
  ].filter((warning) => typeof warning === 'string');
  return {
    ...review,
    warnings,
    detected: plan.ignored?.length ? { ignored: plan.ignored } : {},
  };
}

/** A row can leave a filter on a column outside its key, and still exist. */
function filterWarning({ table, where }: Scan): string | undefined {
  const outside = parseFilters(table, where).find(({ column }) => !isKey(column));
  return (
    outside &&
    `The mirror filters on ${quoted(outside.column.name)}, which is not in the key. A target row that fits the filter is ` +
      'deleted even if the source still has that row, with a value outside the filter. Filter on key columns to avoid that.'
  );
}

function throughputWarning(
  { creation, created, layout }: PlanOf<'copy'>,
  createTable: boolean | Definition | undefined,
  units: number,
) {
  const chosen = typeof createTable === 'object' && (createTable.throughput ?? createTable.autoscaleMaxThroughput);
  if (!(created ?? creation) || !FLAVORS[layout.flavor].metered || chosen) return undefined;
  const minutes = Math.ceil(units / DEFAULT_THROUGHPUT / 60);
  return (
    `The new table has no throughput set, which on Cosmos usually means ${DEFAULT_THROUGHPUT} RU/s. At that rate the copy ` +
    `takes about ${minutes} min. Raise the table's throughput, or give one in createTable.`
  );
}
