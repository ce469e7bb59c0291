import { isKey } from '../../cassandra/schema';
import { quoted, SluiceError } from '../../errors';
import { describeProblem } from '../../rows/record';
import { placeName, type RequestOf } from '../../scans/requests';
import type { Scan } from '../../scans/scan';
import { parseFilters } from '../../tables/filters';
import type { Job } from '../job';
import { countIn, readJournal, readScans } from '../journal';
import type { Services } from '../services';
import { readProblems, requireStaged, type ScanSetup, staged } from '../staging';
import type { Output } from '../tasks';
import { admit } from './admit';

/** Gathers what the scans have staged, and decides whether anything is written. */
export async function seal(services: Services, job: Job): Promise<Output<'seal'>> {
  const [{ layout, lanes, source, target }, scans, extras] = await Promise.all([
    requireStaged<ScanSetup>(services, staged.scans(job.id)),
    readScans(services, job.id, 'source'),
    readJournal(services, job.id, 'compare'),
  ]);
  const { mirror, force }: NonNullable<RequestOf<'copy'>['options']> = job.request!.options ?? {};
  const [read, mixedTtl] = [countIn(scans, 'read'), countIn(scans, 'mixedTtl')];
  if (mirror && !force && read === 0) {
    const request = job.request as RequestOf<'copy'>;
    throw new SluiceError(
      `The source ${placeName(request.from)} gave no rows, so mirror would empty ${placeName(request.to)}. Nothing was deleted. Set force if that is meant.`,
      'source-changed',
    );
  }

  if (countIn(scans, 'rejected') > 0 && countIn([extras], 'read') > 0) {
    const [first] = await readProblems(
      services,
      scans.flatMap(({ parts }) => parts).find(({ problems }) => problems > 0)!,
    );
    throw new SluiceError(
      `Nothing was written: mirror would take rows that cannot be copied for rows that are gone. ${describeProblem(first!)} Mend such rows, or leave mirror out.`,
      'source-changed',
    );
  }

  const keySources = 'staging' in source! ? source.staging.sources.slice(0, layout!.columns.filter(isKey).length) : [];
  // The rows that a mirror deletes were read too, from the target.
  const journals = [...scans, extras];
  const manifest = {
    reading: layout!,
    lanes,
    chunks: journals.flatMap(({ parts }) => parts),
    read: countIn(journals, 'read'),
    rejected: countIn(journals, 'rejected'),
    skipped: countIn(scans, 'skipped'),
    narrowerKey: source!.scan.columns.some((column, at) => isKey(column) && !keySources.includes(at)),
    windowBytes: services.tuning.windowBytes,
  };
  const warnings = [
    ...(mixedTtl > 0
      ? [`${mixedTtl} rows have cells with different TTLs. Each such row expires whole, with its first cell.`]
      : []),
    ...(mirror && target ? filterWarnings(target.scan) : []),
  ];
  return {
    proceed: await admit(services, job, manifest, { warnings, estimatedUnits: countIn(journals, 'estimatedUnits') }),
  };
}

/** A row can leave a filter on a column outside its key, and still exist. */
function filterWarnings({ table, where }: Scan): string[] {
  const outside = parseFilters(table, where).find(({ column }) => !isKey(column));
  if (!outside) return [];
  return [
    `The mirror filters on ${quoted(outside.column.name)}, which is not in the key. A target row that fits the filter is ` +
      'deleted even if the source still has that row, with a value outside the filter. Filter on key columns to avoid that.',
  ];
}
