import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { loadFile } from '../shared/jobs/local-jobs';
import { optionsSchema } from '../shared/options';
import { addOptionFlags, optionsFromFlags, parseTableName } from './option-flags';
import { addJobFlags, type JobFlags, runJob } from './run-job';
import { interruption, UsageError } from './terminal';

export function addLoadCommand(program: Command): void {
  const command = program
    .command('load')
    .description('load a file straight into the database that the CASSANDRA_ settings name')
    .argument('<file>', 'CSV, JSON or JSON Lines, gzipped or not; - is standard input')
    .argument('<keyspace.table>');
  addOptionFlags(addJobFlags(command), optionsSchema).action(load);
}

async function load(file: string, tableName: string, flags: JobFlags): Promise<void> {
  const { connection, ...table } = parseTableName(tableName);
  const options = optionsFromFlags(optionsSchema, flags);
  const kind = file === '-' ? undefined : await stat(file).catch(() => false as const);
  if (kind === false || kind?.isDirectory()) throw new UsageError(`There is no file ${file}. Check the path.`);

  const signal = interruption();
  // The whole input is checked before the first write, so a pipe must be kept somewhere.
  const spool = kind?.isFile() ? undefined : await mkdtemp(join(tmpdir(), 'sluice-input-'));
  try {
    const path = spool ? join(spool, 'input') : file;
    if (spool) await pipeline(kind ? createReadStream(file) : process.stdin, createWriteStream(path), { signal });
    await runJob(flags, [connection], signal, (database, run) =>
      loadFile(database.named(connection), { ...run, ...table, options, path, source: file }),
    );
  } finally {
    if (spool) await rm(spool, { recursive: true, force: true });
  }
}
