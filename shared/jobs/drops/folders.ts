import { SluiceError } from '../../base/errors';
import { dataFiles, folderOf, foldersDownTo } from '../../pipeline/read/archive/paths';
import { CONTAINERS } from '../../storage/containers';
import { listItems, readDocument, updateDocument } from '../../storage/documents';
import type { Item, ReadOnlyStore } from '../../storage/store';
import { jobIdOf } from '../record/job-ids';
import type { Services } from '../record/services';
import { markerFinder, OPTIONS_FILE } from './drop-options';

/** Every blob whose name starts with `prefix`, and those of them that hold data. */
export async function listFolder(sources: ReadOnlyStore, prefix: string): Promise<{ all: Item[]; files: Item[] }> {
  const all = await listItems(sources, prefix);
  // Data Lake Storage, and Hadoop's driver, keep an empty blob for each folder.
  const folders = new Set(all.flatMap(({ name }) => foldersDownTo(folderOf(name))));
  const files = dataFiles(all, ({ name }) => name.slice(folderOf(prefix).length));
  return { all, files: files.filter(({ name, size }) => size > 0 || !folders.has(`${name}/`)) };
}

export const noFilesUnder = (prefix: string): SluiceError =>
  new SluiceError(
    `There are no files under ${CONTAINERS.sources}/${prefix}, other than any whose names start with _ or a dot. Check the prefix.`,
    'not-found',
  );

/** Says that a folder's files have been loaded, up to the time of a marker. */
interface LoadedFolder {
  until: number;
}

const loadedName = (folder: string) => `folders/${jobIdOf(folder)}.json`;

/**
 * The files that a marker starts the load of: those that were there when it came, and that no earlier marker's job has
 * loaded, unless all are wanted. A folder within that has a marker of its own, or waits for none, is left to itself.
 */
export async function filesForMarker(
  services: Services,
  marker: string,
  markedAt: number,
  wantsAll = false,
): Promise<Item[]> {
  const folder = folderOf(marker);
  const [{ all, files }, loaded] = await Promise.all([
    listFolder(services.sources, folder),
    wantsAll ? undefined : readDocument<LoadedFolder>(services.control, loadedName(folder)),
  ]);
  const [names, markerName] = [new Set(all.map(({ name }) => name)), marker.slice(folder.length)];
  const hasOptions = all.some(({ name }) => name.endsWith(`/${OPTIONS_FILE}`) && folderOf(name) !== folder);
  const markerFor = markerFinder(services.sources);
  const wanted = [];
  for (const file of files) {
    const nearest = foldersDownTo(folderOf(file.name)).findLast((each) => names.has(each + markerName)) ?? folder;
    const isDue = file.modifiedAt <= markedAt && file.modifiedAt > (loaded?.until ?? 0);
    if (!isDue || nearest !== folder || file.name === marker) continue;
    if (!hasOptions || (await markerFor(file.name)) === markerName) wanted.push(file);
  }
  return wanted;
}

export async function noteLoaded({ control }: Services, folder: string, until: number): Promise<void> {
  await updateDocument<LoadedFolder>(control, loadedName(folder), (last) =>
    last && last.until >= until ? undefined : { until },
  );
}
