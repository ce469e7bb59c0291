import { SluiceError } from '../../base/errors';
import { inferTable, type Proposal } from '../../immediate/infer-table';
import { inNameOrder } from '../../pipeline/read/archive/paths';
import { contentOf } from '../../storage/content';
import { optionsOfDrop } from '../drops/drop-options';
import { listFolder } from '../drops/folders';
import type { JobRecord } from '../record/job';
import type { Services } from '../record/services';

/** Proposes a table for the files in `ingest` that a job reads. */
export async function proposeFor(
  { sources }: Services,
  { origin, options: requested = {} }: JobRecord,
): Promise<Proposal> {
  if (!origin || origin.staged)
    throw new SluiceError('The job reads no file in ingest. Send the file to POST /api/infer instead.', 'conflict');
  const options = origin.droppedAt === undefined ? requested : await optionsOfDrop(sources, origin);
  const files = origin.folder === undefined ? [origin] : inNameOrder((await listFolder(sources, origin.folder)).files);
  const given = files.map((file) => ({ name: file.name, path: file.name, content: contentOf(sources, file) }));
  return inferTable(given, options);
}
