import type { JobRecord } from '../record/job';
import { dropJobId, isIgnored } from '../record/job-ids';
import { idInIndex, INDEX, indexPosition } from '../record/job-store';
import type { Services } from '../record/services';

/** How long an older file's event may be late before a newer file stops waiting for it. */
const EVENT_GRACE_MS = 60_000;

/** Events can overtake one another, so the table's folder is asked too. Gives the name of such a file. */
export async function olderFileWithoutJob(
  { sources, control }: Services,
  { origin, keyspace, table }: JobRecord,
): Promise<string | undefined> {
  const since = Date.now() - EVENT_GRACE_MS;
  if (origin?.droppedAt === undefined || origin.droppedAt < since) return undefined;
  const unannounced = new Map<string, string>();
  for await (const { name, etag, size, modifiedAt } of sources.list(`${keyspace}/${table}/`)) {
    if (modifiedAt > since && modifiedAt < origin.droppedAt && size > 0 && !isIgnored(name))
      unannounced.set(dropJobId(name, etag), name);
  }
  if (unannounced.size === 0) return undefined;

  // One listing of the newest jobs costs less than a read for each file. It goes back further, since clocks differ.
  const oldest = indexPosition(since - EVENT_GRACE_MS);
  for await (const { name } of control.list(INDEX, { expected: 500 })) {
    if (name > oldest || unannounced.size === 0) break;
    unannounced.delete(idInIndex(name));
  }
  return [...unannounced.values()][0];
}
