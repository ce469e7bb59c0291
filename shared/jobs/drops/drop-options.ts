import { type Options, parseOptions, parseOptionsFile } from '../../base/options';
import { CONTAINERS } from '../../storage/containers';
import { sourceChanged } from '../../storage/documents';
import type { Properties, ReadOnlyStore } from '../../storage/store';
import type { Origin } from '../record/job';

const OPTIONS_FILE = '_options.json';
/** Metadata that storage and upload tools add by themselves. */
const FOREIGN_METADATA =
  /^(hdi_\w+|posix_\w+|linux_\w+|modtime|mtime|atime|btime|is_symlink|asv_\w+|spark_\w+|AzureWebJobs\w*)$/i;

/** The other kinds are announced when they are created, and nothing says when they are whole. */
export const isBlockBlob = ({ blobType = 'BlockBlob' }: Properties): boolean => blobType === 'BlockBlob';

/** Options from each folder down to the blob's own, then from its metadata; the nearest wins, option by option. */
export async function optionsOfDrop(sources: ReadOnlyStore, origin: Origin): Promise<Options> {
  const folders = origin.name.split('/').slice(0, -1);
  const names = Array.from({ length: folders.length + 1 }, (_, depth) =>
    [...folders.slice(0, depth), OPTIONS_FILE].join('/'),
  );
  const [blob, ...files] = await Promise.all([sources.stat(origin.name), ...names.map((name) => sources.read(name))]);
  if (blob?.etag !== origin.etag) throw sourceChanged(`${CONTAINERS.sources}/${origin.name}`);

  const layers = files.map((file, depth) =>
    file ? parseOptionsFile(decode(file.bytes), `${CONTAINERS.sources}/${names[depth]}`) : {},
  );
  const metadata = Object.entries(blob.metadata).filter(([key]) => !FOREIGN_METADATA.test(key));
  return Object.assign({}, ...layers, parseOptions(Object.fromEntries(metadata), "the blob's metadata")) as Options;
}

/** Windows tools save JSON with a byte-order mark, or as UTF-16. */
function decode(bytes: Buffer): string {
  return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8').decode(bytes);
}
