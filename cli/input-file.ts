import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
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

  const spool = await mkdtemp(join(tmpdir(), 'sluice-input-'));
  try {
    const path = join(spool, 'input');
    await pipeline(kind ? createReadStream(file) : process.stdin, createWriteStream(path), { signal });
    return await use(path);
  } finally {
    await rm(spool, { recursive: true, force: true });
  }
}
