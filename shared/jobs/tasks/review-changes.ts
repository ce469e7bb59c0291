import { mostOf } from '../../base/options';
import { sum } from '../../base/sum';
import { FLAVORS } from '../../cassandra/flavors';
import { addSpending } from '../../pacing/request-units';
import { type Counts, firstProblem, type Manifest } from '../../pipeline/stage/chunks';
import { countsIn, readJournal } from '../../pipeline/stage/journal';
import { describeProblem } from '../../rows/problem';
import { sumRows } from '../../rows/tally';
import { comparisonOf, readingsOf } from '../plan/comparison';
import type { Job, JobChanges } from '../record/job';
import type { Services } from '../record/services';
import type { CompareCursor } from './compare';

const DEFAULT_MAX_DELETED = '50%';

/** What a comparison comes to: the rows to write, what the job shows of them, and why they may not be written, if so. */
export async function reviewChanges(services: Services, job: Job, checked: Manifest) {
  const comparison = await comparisonOf(services, job);
  const { id, method } = comparison;
  const [found, marks, { scans, keys }] = await Promise.all([
    readJournal<CompareCursor>(services, id, 'compare'),
    readJournal(services, id, 'marks'),
    readingsOf(services, id),
  ]);
  const spent = addSpending([comparison, ...scans, keys]);
  const counts = countsIn([found, marks]);
  const {
    read: removed,
    added = 0,
    changed = 0,
    unchanged = 0,
    superseded = 0,
    unchangedUnits = 0,
    unknownTtl = 0,
  } = counts;
  const { onlyChanges, mirror, dryRun, maxRu = Infinity } = checked.reading.options;
  const deletes = found.parts
    .map((chunk) => ({ ...chunk, sections: chunk.sections.slice(0, checked.lanes) }))
    .filter(({ sections }) => sum(sections) > 0);
  const manifest: Manifest = {
    ...checked,
    comparedIn: job.run,
    marks: marks.parts,
    chunks: [...checked.chunks, ...deletes],
    // The rows that a mirror deletes were read too, from the table.
    read: checked.read + removed,
    ...(onlyChanges && { skipped: checked.skipped + unchanged, superseded }),
  };

  const writeUnits = (checked.estimatedUnits ?? 0) + counts.estimatedUnits;
  const writingAll = Math.round(writeUnits + (mirror ? spent.requestUnits : 0));
  const writingChanges = Math.round(Math.max(0, writeUnits - unchangedUnits) + spent.requestUnits);
  const requestUnits = onlyChanges ? writingChanges : writingAll;
  const saves = onlyChanges && FLAVORS[checked.reading.flavor].metered;
  const shown: JobChanges = {
    rows: sumRows(manifest.read, [manifest]),
    changes: { added, changed, removed, unchanged },
    comparison: {
      method: method === 'scan' && keys.progress === 1 ? 'keys' : method,
      requestUnits: spent.requestUnits,
      savedRequestUnits: saves ? writingAll - writingChanges : 0,
      samples: found.cursor?.samples ?? [],
    },
    estimate: dryRun
      ? { requestUnits, seconds: Math.ceil(requestUnits / maxRu) || undefined, writingAll, writingChanges }
      : undefined,
  };
  return {
    manifest,
    // A mirror that an earlier release began has read only the table's keys.
    shown: id === job.id ? { rows: shown.rows } : shown,
    warning: onlyChanges && unknownTtl > 0 ? unknownTtlWarning(unknownTtl) : undefined,
    objection: await objectionToDeletes(services, job, checked, counts),
  };
}

const unknownTtlWarning = (rows: number) =>
  `${rows} rows count as changed although their values are the same, because the table cannot show that they expire as the write would have them. ` +
  'That is so for a row that has only a key, or whose cells have different TTLs.';

async function objectionToDeletes(
  services: Services,
  job: Job,
  { reading, rejected, chunks }: Manifest,
  counts: Counts,
): Promise<string | undefined> {
  const { read: removed = 0, stored = 0, rejectedKeys = 0 } = counts;
  if (removed > 0 && rejected > rejectedKeys) {
    if (job.origin) {
      return (
        `Nothing was written: mirror would delete ${removed} rows, and cannot tell which rows ${rejected - rejectedKeys} of the rejected lines ` +
        'stand for. Fix the lines that errors.jsonl lists, or leave mirror out.'
      );
    }
    const reject = describeProblem((await firstProblem(services, chunks))!);
    return `Nothing was written: mirror would take rows that cannot be copied for rows that are gone. ${reject} Fix such rows, or leave mirror out.`;
  }
  const { force, maxDeleted = job.origin && !force ? DEFAULT_MAX_DELETED : Infinity } = reading.options;
  if (removed <= mostOf(maxDeleted, stored)) return undefined;
  return (
    `mirror would delete ${removed} of ${stored} rows, which is more than maxDeleted (${maxDeleted}), so nothing was written. ` +
    'Check that the input is whole, or raise maxDeleted.'
  );
}
