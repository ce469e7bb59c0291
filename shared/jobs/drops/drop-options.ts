import { SluiceError } from '../../base/errors';
import { isTypoOf } from '../../base/names';
import { type Options, optionsSchema, parseOptions, parseOptionsFile } from '../../base/options';
import { folderOf, foldersDownTo } from '../../pipeline/read/archive/paths';
import { CONTAINERS } from '../../storage/containers';
import { sourceChanged } from '../../storage/documents';
import type { Properties, ReadOnlyStore } from '../../storage/store';
import type { Origin } from '../record/job';

export const OPTIONS_FILE = '_options.json';
/** Metadata that storage and upload tools add by themselves. */
const FOREIGN_METADATA =
  /^(hdi_\w+|posix_\w+|linux_\w+|modtime|mtime|atime|btime|is_symlink|asv_\w+|spark_\w+|AzureWebJobs\w*)$/i;

/** The other kinds are announced when they are created, and nothing says when they are whole. */
export const isBlockBlob = ({ blobType = 'BlockBlob' }: Properties): boolean => blobType === 'BlockBlob';

/** What the options files say, from the container's down to the folder's own. The nearest wins, option by option. */
async function optionsOfFolder(sources: ReadOnlyStore, folder: string) {
  const names = foldersDownTo(folder).map((each) => each + OPTIONS_FILE);
  const files = await Promise.all(names.map((name) => sources.read(name)));
  const layers = files.map((file, depth) =>
    file ? parseOptionsFile(decode(file.bytes), `${CONTAINERS.sources}/${names[depth]}`) : {},
  );
  const { marker, ...options } = layers.reduce((outer, inner) => ({ ...outer, ...inner }));
  return { marker: marker ?? undefined, options };
}

/** The folder's options, then those in the blob's metadata. */
export async function optionsOfDrop(sources: ReadOnlyStore, origin: Origin): Promise<Options> {
  const [blob, { options }] = await Promise.all([
    sources.stat(origin.name),
    optionsOfFolder(sources, folderOf(origin.name)),
  ]);
  // A marker has done its work once it has come.
  if (blob?.etag !== origin.etag && origin.folder === undefined)
    throw sourceChanged(`${CONTAINERS.sources}/${origin.name}`);
  return { ...options, ...parseOptions(blob ? sortMetadata(blob).options : {}, "the blob's metadata") };
}

/** A name that is nearly an option's counts as one, so that the slip fails its job and is not passed over. */
export function sortMetadata({ metadata }: Properties) {
  const own = Object.entries(metadata).filter(([key]) => !FOREIGN_METADATA.test(key));
  const isOption = ([key]: [string, string]) =>
    Object.keys(optionsSchema.shape).some((option) => isTypoOf(key, option));
  const tags = own.filter((entry) => !isOption(entry));
  return {
    options: Object.fromEntries(own.filter(isOption)),
    tags: tags.length > 0 ? Object.fromEntries(tags) : undefined,
  };
}

/** The name that a folder's files wait for. With a faulty options file they wait for none, so that their jobs say so. */
export async function markerOf(sources: ReadOnlyStore, folder: string): Promise<string | undefined> {
  try {
    return (await optionsOfFolder(sources, folder)).marker;
  } catch (error) {
    if (!(error instanceof SluiceError) || error.fault !== 'input') throw error;
  }
}

/** `markerOf`, for many files: each folder is asked about once. */
export function markerFinder(sources: ReadOnlyStore): (name: string) => Promise<string | undefined> {
  const markers = new Map<string, Promise<string | undefined>>();
  return (name) => {
    const folder = folderOf(name);
    if (!markers.has(folder)) markers.set(folder, markerOf(sources, folder));
    return markers.get(folder)!;
  };
}

/** Windows tools save JSON with a byte-order mark, or as UTF-16. */
function decode(bytes: Buffer): string {
  return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8').decode(bytes);
}
