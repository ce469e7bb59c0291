import { SluiceError } from '../../base/errors';
import { isKey } from '../../cassandra/schema';
import { copyWarnings } from '../../pipeline/source/copy-warnings';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { readProblems } from '../../pipeline/stage/chunks';
import { countIn, readJournal, readScans } from '../../pipeline/stage/journal';
import { describeProblem } from '../../rows/problem';
import { placeName } from '../../tables/place';
import type { ScanSetup } from '../plan/plan-tables';
import type { Job } from '../record/job';
import type { RequestOf } from '../record/job-request';
import type { Services } from '../record/services';
import { admit } from './admit';
import type { Output } from './contract';

/** Gathers what the scans have staged, and decides whether anything is written. */
export async function seal(services: Services, job: Job): Promise<Output<'seal'>> {
  const [setup, scans, extras] = await Promise.all([
    requireStaged<ScanSetup>(services, staged.scans(job.id)),
    readScans(services, job.id, 'source'),
    readJournal(services, job.id, 'compare'),
  ]);
  const { layout, lanes, source } = setup;
  const options: NonNullable<RequestOf<'copy'>['options']> = job.request!.options ?? {};
  if (options.mirror && !options.force && countIn(scans, 'read') === 0) {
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
  const warnings = job.kind === 'copy' ? copyWarnings(setup, options, (name) => countIn(scans, name)) : [];
  return {
    proceed: await admit(services, job, manifest, { warnings, estimatedUnits: countIn(journals, 'estimatedUnits') }),
  };
}
