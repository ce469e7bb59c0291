import { plural } from '../format';

const MB = 1024 * 1024;
/** The service takes 32 MB for a preview, of which the form's own lines need some. */
const MOST_SAMPLE_BYTES = 30 * MB;
const MOST_SAMPLED = 20;

/** What is to be loaded as one job. A file from a dropped folder has its path for a name. */
export interface Chosen {
  files: File[];
  name: string;
  size: number;
  /** The job whose rejected lines these are. */
  corrects?: string;
}

export function chosenOf(given: File[]): Chosen {
  const [first] = given as [File];
  const folder = /^[^/]+(?=\/)/.exec(first.name)?.[0];
  const name =
    given.length === 1 ? first.name : (folder ?? `${first.name} and ${plural(given.length - 1, 'other file')}`);
  return { files: given, name, size: given.reduce((total, { size }) => total + size, 0) };
}

/** The files of a drop, with all that lie in its folders. */
export async function filesDropped({ items, files }: DataTransfer): Promise<File[]> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  return entries.some(({ isDirectory }) => isDirectory) ? (await Promise.all(entries.map(filesIn))).flat() : [...files];
}

async function filesIn(entry: FileSystemEntry): Promise<File[]> {
  if (entry.isFile) {
    const file = await new Promise<File>((...settle) => (entry as FileSystemFileEntry).file(...settle));
    return [new File([file], entry.fullPath.slice(1))];
  }
  const [reader, files] = [(entry as FileSystemDirectoryEntry).createReader(), [] as File[]];
  for (;;) {
    const some = await new Promise<FileSystemEntry[]>((...settle) => reader.readEntries(...settle));
    if (some.length === 0) return files;
    files.push(...(await Promise.all(some.map(filesIn))).flat());
  }
}

/**
 * As much as a preview or a proposal looks at: the start of a text, and all of any other file. `complete` says that no
 * file is left out. Undefined if even the first is too large.
 */
export async function sampleOf({ files }: Chosen): Promise<{ body: FormData; complete: boolean } | undefined> {
  const data = files.filter(({ name }) => files.length === 1 || !/(^|\/)[_.]/.test(name));
  const body = new FormData();
  let [size, count] = [0, 0];
  for (const file of data.slice(0, MOST_SAMPLED)) {
    const part = /^(PAR1|PK)/.test(await file.slice(0, 4).text()) ? file : file.slice(0, MB);
    if ((size += part.size) > MOST_SAMPLE_BYTES) break;
    body.append('file', part, file.name);
    count++;
  }
  return count === 0 && data.length > 0 ? undefined : { body, complete: count === data.length };
}
