import { quoted } from '../../base/errors';
import { FLAVORS } from '../../cassandra/flavors';
import { isKey } from '../../cassandra/schema';
import type { ScanPlan } from '../../jobs/plan/plan-tables';
import type { RequestOf } from '../../jobs/record/job-request';
import { riskWarnings } from '../../rows/cosmos-risks';
import { parseFilters } from '../../tables/filters';
import type { Scan } from '../read/table/token-ranges';
import type { Counts } from '../stage/chunks';

/** What Cosmos gives a table that asks for no throughput, unless its keyspace has some to share. */
const DEFAULT_THROUGHPUT = 400;

type CopyOptions = NonNullable<RequestOf<'copy'>['options']>;

/** What a user should know of a copy's scanned rows, before they are written. */
export function copyWarnings(plan: ScanPlan, options: CopyOptions, count: (name: keyof Counts) => number): string[] {
  const [mixed, unknown] = [count('mixedTtl'), count('unknownTtl')];
  return [
    mixed > 0 && `${mixed} rows have cells with different TTLs. Each such row expires whole, with its first cell.`,
    unknown > 0 &&
      `${unknown} rows showed no TTL, and Cosmos may not show one that comes from the table's default. ` +
        'If the source has a default TTL, these rows may outlive theirs: set ttl.',
    ...riskWarnings([{ partialWithTtl: count('partialWithTtl'), nearSizeLimit: count('nearSizeLimit') }]),
    options.mirror && plan.target && filterWarning(plan.target.scan),
    throughputWarning(plan, options, count('estimatedUnits')),
  ].filter((warning) => typeof warning === 'string');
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

function throughputWarning({ creation, created, layout }: ScanPlan, { createTable }: CopyOptions, units: number) {
  const chosen = typeof createTable === 'object' && (createTable.throughput ?? createTable.autoscaleMaxThroughput);
  if (!(created ?? creation) || !FLAVORS[layout!.flavor].metered || chosen) return undefined;
  const minutes = Math.ceil(units / DEFAULT_THROUGHPUT / 60);
  return (
    `The new table has no throughput set, which on Cosmos usually means ${DEFAULT_THROUGHPUT} RU/s. At that rate the copy ` +
    `takes about ${minutes} min. Raise the table's throughput, or give one in createTable.`
  );
}
