import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { onDisk } from '../shared/storage/disk';
import { makeScratch, TEMPORARY_FOLDER_ADVICE } from '../shared/storage/scratch';
import { UsageError } from './terminal';

/** Gives `use` the path of a file that can be read more than once. A pipe, or `-`, is first copied to one. */
export async function withInputFile<T>(
  file: string,
  signal: AbortSignal,
  use: (path: string) => Promise<T>,
): Promise<T> {
  const kind = file === '-' ? undefined : await stat(file).catch(() => false as const);
  if (kind === false || kind?.isDirectory()) throw new UsageError(`There is no file ${file}. Check the path.`);
  if (kind?.isFile()) return use(file);

  const scratch = await makeScratch();
  try {
    const path = join(scratch.path, 'input');
    const spool = () => pipeline(kind ? createReadStream(file) : process.stdin, createWriteStream(path), { signal });
    await onDisk(path, spool, TEMPORARY_FOLDER_ADVICE).finally(() => signal.throwIfAborted());
    return await use(path);
  } finally {
    await scratch.remove();
  }
}
