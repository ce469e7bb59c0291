import { createReadStream, existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { NoSuchFile, withSpooled } from '../shared/jobs/intake/local-files';
import type { LocalFiles } from '../shared/jobs/intake/run-locally';
import { UsageError } from './terminal';

export const PATHS =
  'CSV, JSON, JSON Lines, Parquet or Excel, packed or not: files, folders or globs; - is standard input';

/** Gives `use` files that can be read more than once. A pipe, or `-`, is first copied to one. */
export async function withInputFiles<T>(
  paths: string[],
  signal: AbortSignal,
  use: (files: LocalFiles) => Promise<T>,
): Promise<T> {
  const [file = '', other] = paths;
  if (other !== undefined && paths.includes('-')) throw new UsageError('Standard input can only be read by itself.');
  const kind = file === '-' ? undefined : await stat(file).catch(() => false as const);
  if (other !== undefined || kind === false || kind?.isFile() || kind?.isDirectory()) {
    return use({ path: paths }).catch((error: unknown) => {
      throw error instanceof NoSuchFile ? new UsageError(error.message) : error;
    });
  }

  return withSpooled(kind ? createReadStream(file) : process.stdin, signal, (path) => use({ path, source: file }));
}

/** Commander takes many words only at the end, so a command's paths and its table come as one list. */
export function pathsAndTable(words: string[]): [paths: string[], table: string] {
  const table = words.at(-1)!;
  if (words.length < 2 || /^[^"]*\//.test(table)) throw new UsageError('Name the table last, as KEYSPACE.TABLE.');
  return [words.slice(0, -1), table];
}

/** For a word that may be a path or a table. */
export const isPath = (word: string): boolean =>
  word === '-' || existsSync(word) || /[/*]|\.(csv|tsv|jsonl?|parquet|xlsx|zip|gz|zst|bz2)$/i.test(word);
