import { folderOf, foldersDownTo, isIgnored } from '../../pipeline/read/archive/paths';
import { CONTAINERS } from '../../storage/containers';
import { inParallel, listNames, readDocument, updateDocument } from '../../storage/documents';
import type { Item, ReadOnlyStore } from '../../storage/store';
import { unlessLaterFormat } from '../../storage/versions';
import { IDLE, isFinished, type JobChanges, newJob } from '../record/job';
import { dropJobId, jobIdOf, newJobId } from '../record/job-ids';
import { changeJob, createJob, readJob } from '../record/job-store';
import type { Services } from '../record/services';

// A folder whose files wait for a marker is shown by a job record that never runs. When the marker comes, the record
// points to the marker's job, and leaves the list.

/** Names the record that stands for a folder. */
interface WaitingFolder {
  id: string;
  folder: string;
  marker: string;
}

const WAITING = 'waiting/';
const tablePrefix = (path: string) => `${WAITING}${jobIdOf(...path.split('/', 2))}/`;
const entryName = (folder: string) => `${tablePrefix(folder)}${jobIdOf(folder)}.json`;

/** Spark puts its marker above the partition folders. */
const likelyFolderOf = (name: string) => folderOf(name).replace(/(?<=\/)[^/=]+=[^]*/, '');

/** The marker that is nearest above a file. */
async function nearestMarker(stat: ReadOnlyStore['stat'], name: string, marker: string) {
  const found = await Promise.all(
    foldersDownTo(folderOf(name))
      .slice(2)
      .map((folder) => stat(folder + marker)),
  );
  return found.findLast(Boolean);
}

/** Shows that a file's folder waits, unless its marker has come since the file did. */
export async function showWaiting(services: Services, file: Item, marker: string): Promise<void> {
  const { control, sources } = services;
  const isMarked = async () =>
    ((await nearestMarker((name) => sources.stat(name), file.name, marker))?.modifiedAt ?? 0) >= file.modifiedAt;
  if (await isMarked()) return;
  const folder = likelyFolderOf(file.name);
  const earlier = await readDocument<WaitingFolder>(control, entryName(folder));
  const shown = earlier && (await readJob(services, earlier.id));
  // A cancel holds for the files that were there by then.
  if (shown && !shown.replacedBy && !(Date.parse(shown.finishedAt ?? '') < file.modifiedAt)) return;

  const entry = (await updateDocument<WaitingFolder>(control, entryName(folder), (now) =>
    !now || (shown && now.id === shown.id) ? { id: newJobId(), folder, marker } : undefined,
  ))!;
  const [keyspace = '', table = ''] = folder.split('/');
  await createJob(
    services,
    newJob({
      id: entry.id,
      keyspace,
      table,
      source: `${CONTAINERS.sources}/${folder}`,
      origin: { name: folder + marker, etag: '', size: 0, folder, awaited: true },
      waiting: `Waiting for the marker ${marker} in ${CONTAINERS.sources}/${folder}. If it came before these files did, drop it again.`,
    }),
  );
  // The marker may have come meanwhile, and found no record to end.
  if (await isMarked()) await review(services, entry);
}

/** Ends the records of folders that wait no more: all of them, or those that a marker can concern. */
export async function reviewWaiting(services: Services, marker?: string): Promise<void> {
  const marked = folderOf(marker ?? '');
  await inParallel(await listNames(services.control, marker ? tablePrefix(marker) : WAITING), async (name) => {
    const entry = await readDocument<WaitingFolder>(services.control, name).catch(unlessLaterFormat);
    if (entry && (entry.folder.startsWith(marked) || marked.startsWith(entry.folder))) await review(services, entry);
  });
}

async function review(services: Services, entry: WaitingFolder): Promise<void> {
  const { unmarked, newestMarker } = await lookAt(services, entry);
  if (unmarked) return;
  const ending: JobChanges = newestMarker
    ? { replacedBy: dropJobId(newestMarker.name, newestMarker.etag) }
    : { warnings: ['The files were removed before their marker came.'] };
  await changeJob(services, entry.id, (job) => (isFinished(job) ? undefined : { ...dismissal(), ...ending }));
  await services.control.remove(entryName(entry.folder));
  // A file that came meanwhile may have counted on the record.
  const late = (await lookAt(services, entry)).unmarked;
  if (late) await showWaiting(services, late, entry.marker);
}

export const dismissal = (): JobChanges => ({ ...IDLE, state: 'cancelled', finishedAt: new Date().toISOString() });

/** Finds a file of the folder that still waits, and else the last marker that took any. */
async function lookAt({ sources }: Services, { folder, marker }: WaitingFolder) {
  const known = new Map<string, ReturnType<ReadOnlyStore['stat']>>();
  const statOnce = (name: string) => known.get(name) ?? known.set(name, sources.stat(name)).get(name)!;
  let newestMarker: Item | undefined;
  for await (const file of sources.list(folder)) {
    if (file.size === 0 || isIgnored(file.name) || likelyFolderOf(file.name) !== folder) continue;
    const nearest = await nearestMarker(statOnce, file.name, marker);
    if (!nearest || nearest.modifiedAt < file.modifiedAt) return { unmarked: file };
    if (nearest.modifiedAt > (newestMarker?.modifiedAt ?? 0)) newestMarker = nearest;
  }
  return { newestMarker };
}
