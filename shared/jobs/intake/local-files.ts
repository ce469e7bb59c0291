import { createWriteStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, join, resolve, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { SluiceError } from '../../base/errors';
import type { GivenFile } from '../../immediate/sample-files';
import { dataFiles, inNameOrder, isIgnored } from '../../pipeline/read/archive/paths';
import type { InputFile } from '../../pipeline/source/survey';
import { contentOf } from '../../storage/content';
import { onDisk, unlessMissing } from '../../storage/disk';
import { inParallel } from '../../storage/documents';
import { ReadOnlyFolder } from '../../storage/folder-store';
import { makeScratch, TEMPORARY_FOLDER_ADVICE } from '../../storage/scratch';

export class NoSuchFile extends SluiceError {
  constructor(message: string) {
    super(`${message} Check the path.`, 'not-found');
  }
}

export const withSlashes = (path: string) => path.replaceAll(sep, '/');
const kindOf = (path: string) => onDisk(path, () => unlessMissing(stat(path)));

/**
 * The files that some paths name, each once and in name order. A path is a file, a folder or a glob. `lone` says that
 * it was one file, which is taken whatever its name.
 */
export async function findFiles(paths: string[]): Promise<{ files: InputFile[]; lone: boolean }> {
  const lone = paths.length === 1 && (await kindOf(paths[0]!))?.isFile() === true;
  const names = lone ? paths : (await inParallel(paths, namesUnder)).flat();
  const distinct = [...new Map(names.map((name) => [resolve(name), name])).values()];
  if (distinct.length === 0) {
    throw new NoSuchFile(
      `There are no files in ${paths.join(', ')}, other than any whose names start with _ or a dot.`,
    );
  }
  const folder = new ReadOnlyFolder(resolve());
  const files = await inParallel(distinct, async (name) => {
    const found = await folder.stat(name);
    if (!found) throw new SluiceError(`${name} is not an ordinary file. Move it away, or load it by itself.`);
    return { name, path: withSlashes(name), at: { name, etag: found.etag, size: found.size } };
  });
  return { files: inNameOrder(files), lone };
}

async function namesUnder(path: string): Promise<string[]> {
  const kind = await kindOf(path);
  if (kind?.isDirectory()) return namesInFolder(path);
  if (kind) return isIgnored(basename(path)) ? [] : [path];
  const { glob, isDynamicPattern } = await import('tinyglobby');
  const pattern = withSlashes(path);
  const parts = pattern.split('/');
  const firstWild = parts.findIndex((part) => part !== '' && isDynamicPattern(part));
  const cwd = parts.slice(0, Math.max(0, firstWild)).join('/') + (firstWild > 0 ? '/' : '');
  const options = { cwd: cwd || '.', onlyFiles: false, expandDirectories: false };
  const matches = firstWild < 0 ? [] : await glob(pattern.slice(cwd.length), options);
  if (matches.length === 0) throw new NoSuchFile(`There is no file ${path}.`);
  const wanted = dataFiles(matches, (match) => match.replace(/\/$/, ''));
  return (await inParallel(wanted, (match) => namesUnder(cwd + match))).flat();
}

async function namesInFolder(folder: string): Promise<string[]> {
  const inner = await onDisk(folder, () => readdir(folder, { recursive: true }));
  const paths = dataFiles(inner, withSlashes).map((name) => join(folder, name));
  const kinds = await inParallel(paths, kindOf);
  return paths.filter((_, at) => !kinds[at]?.isDirectory());
}

/** Gives `use` a file that holds what a stream gave, since a load reads its input more than once. */
export async function withSpooled<T>(
  stream: AsyncIterable<unknown>,
  signal: AbortSignal | undefined,
  use: (path: string) => Promise<T>,
): Promise<T> {
  const scratch = await makeScratch();
  try {
    const path = join(scratch.path, 'input');
    await onDisk(path, () => pipeline(stream, createWriteStream(path), { signal }), TEMPORARY_FOLDER_ADVICE).finally(
      () => signal?.throwIfAborted(),
    );
    return await use(path);
  } finally {
    await scratch.remove();
  }
}

/** The files that some paths name, to look into. */
export async function filesToSample({
  path,
  source,
}: {
  path: string | string[];
  source?: string;
}): Promise<GivenFile[]> {
  const [folder, { files, lone }] = [new ReadOnlyFolder(resolve()), await findFiles([path].flat())];
  return files.map((file) => ({
    name: lone ? undefined : file.name,
    path: source ?? file.path,
    content: contentOf(folder, file.at),
  }));
}
