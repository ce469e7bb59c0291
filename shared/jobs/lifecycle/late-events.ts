import { isIgnored } from '../../pipeline/read/archive/paths';
import type { Item } from '../../storage/store';
import { markerFinder } from '../drops/drop-options';
import type { JobRecord } from '../record/job';
import { dropJobId } from '../record/job-ids';
import { idInIndex, INDEX, indexPosition } from '../record/job-store';
import type { Services } from '../record/services';

/** How long an older file's event may be late before a newer file stops waiting for it. */
const EVENT_GRACE_MS = 60_000;

/**
 * Events can overtake one another, so the table's folder is asked too. Gives the name of an older file that has no job
 * yet, and the time before which all have one. Passing that back spares the jobs of a burst a listing each.
 */
export async function lateEvents(
  { sources, control }: Services,
  { origin, keyspace, table }: JobRecord,
  announcedUntil?: number,
): Promise<{ unannounced?: string; announcedUntil?: number }> {
  const askedAt = Date.now();
  const since = askedAt - EVENT_GRACE_MS;
  const droppedAt = origin?.droppedAt ?? 0;
  if (droppedAt < since || droppedAt <= (announcedUntil ?? 0)) return { announcedUntil };
  const jobless = new Map<string, Item>();
  let newest = droppedAt;
  for await (const file of sources.list(`${keyspace}/${table}/`)) {
    newest = Math.max(newest, Math.min(file.modifiedAt, askedAt));
    const isOwn = file.name === origin?.name;
    if (file.modifiedAt > since && file.size > 0 && !isOwn && !isIgnored(file.name))
      jobless.set(dropJobId(file.name, file.etag), file);
  }

  // One listing of the newest jobs costs less than a read for each file. It goes back further, since clocks differ.
  const oldest = indexPosition(since - EVENT_GRACE_MS);
  for await (const { name } of jobless.size > 0 ? control.list(INDEX, { expected: 500 }) : []) {
    if (name > oldest || jobless.size === 0) break;
    jobless.delete(idInIndex(name));
  }
  const markerFor = markerFinder(sources);
  for (const { name, modifiedAt } of [...jobless.values()].sort((a, b) => a.modifiedAt - b.modifiedAt)) {
    if (await markerFor(name)) continue;
    return modifiedAt < droppedAt ? { unannounced: name } : { announcedUntil: Math.min(modifiedAt, newest) };
  }
  return { announcedUntil: newest };
}
