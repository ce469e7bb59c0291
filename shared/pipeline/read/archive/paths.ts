import { unescape } from 'node:querystring';
import { SluiceError } from '../../../base/errors';

const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';
/** Such a table's folder also holds files that are no longer part of it, and only its log says which. */
const TABLE_LOGS = /(?:^|\/)(?:(_delta_log)\/|(\.hoodie)\/|metadata\/[^/]*\.metadata\.json$)/;

/** Whether a file, or a folder on its way, is one of those that tools keep beside the data, or are still writing. */
export const isIgnored = (path: string): boolean =>
  isHidden(path) || /(\/|\.tmp|\._COPYING_)$|(^|\/)~\$[^/]*$/i.test(path);
export const isHidden = (path: string): boolean => /(^|\/)[_.]/.test(path);

/** Those of a folder's files that hold data. `pathOf` gives a file's path within the folder. */
export function dataFiles<File>(files: File[], pathOf: (file: File) => string): File[] {
  const [log, delta, hudi] = files.map((file) => TABLE_LOGS.exec(pathOf(file))).find(Boolean) ?? [];
  if (log) {
    throw new SluiceError(
      `The folder holds ${delta ? 'a Delta' : hudi ? 'a Hudi' : 'an Iceberg'} table, whose files can hold rows that have since been ` +
        'changed or deleted. Write the table out as plain Parquet, and load that.',
    );
  }
  return files.filter((file) => !isIgnored(pathOf(file)));
}

/** Sorts by name, folder by folder and with numbers by value: `part-2` comes before `part-10`. */
export function inNameOrder<File extends { name: string }>(files: File[]): File[] {
  const keyOf = (name: string) =>
    name
      .replaceAll('/', '\0')
      .replace(/0*(\d+)/g, (_, digits: string) => `0${String.fromCharCode(digits.length)}${digits}`);
  const order = (a: string, b: string) => (a < b ? -1 : a > b ? 1 : 0);
  return files
    .map((file) => ({ file, key: keyOf(file.name) }))
    .sort((a, b) => order(a.key, b.key) || order(a.file.name, b.file.name))
    .map(({ file }) => file);
}

/** With its last slash; empty for a name that has no folder. */
export const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/') + 1);

/** `a/b/` gives the root, which is empty, then `a/` and `a/b/`. */
export const foldersDownTo = (folder: string): string[] => [
  '',
  ...Array.from(folder.matchAll(/\//g), ({ index }) => folder.slice(0, index + 1)),
];

/** What the `column=value` folders of a path say, with Hive's escapes undone. Of two with one name, the inner counts. */
export function partitionValues(path = ''): Map<string, string | null> {
  const pairs = folderOf(path).matchAll(/([^/=]+)=([^/]*)\//g);
  return new Map(
    Array.from(pairs, ([, name, value]) => [unescape(name!), value === HIVE_NULL ? null : unescape(value!)]),
  );
}

/** The data files among some that a user has sent, in order. */
export function someDataFiles<File extends { name: string }>(files: File[]): File[] {
  const wanted = inNameOrder(dataFiles(files, ({ name }) => name));
  if (wanted.length > 0) return wanted;
  throw new SluiceError('There are no files, other than any whose names start with _ or a dot. Send the data files.');
}
