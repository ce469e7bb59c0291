import { sourceChanged } from '../../../storage/documents';
import { isSameUpload } from '../../drops/receipts';
import type { Job } from '../../record/job';
import type { Services } from '../../record/services';

/** The file has been staged, so removing it does no harm; a new upload, though, makes this job's rows out of date. */
export function sourceCheck(services: Services, { origin, source }: Job): () => Promise<void> {
  if (origin?.droppedAt === undefined || origin.folder !== undefined) return () => Promise.resolve();
  let harmless = origin.etag;
  return async () => {
    const now = await services.sources.stat(origin.name);
    if (!now || now.etag === harmless) return;
    if (!(await isSameUpload(services, now, origin.etag))) throw sourceChanged(source);
    harmless = now.etag;
  };
}
