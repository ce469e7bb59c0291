import type { Command } from 'commander';
import { optionsSchema } from '../shared/base/options';
import { loadFile } from '../shared/jobs/intake/run-locally';
import { withInputFile } from './input-file';
import { addOptionFlags, optionsFromFlags, parseTableName } from './option-flags';
import { addJobFlags, type JobFlags, runJob } from './run-job';
import { interruption } from './terminal';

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
  const signal = interruption();
  await withInputFile(file, signal, (path) =>
    runJob(flags, [connection], signal, (database, run) =>
      loadFile(database.named(connection), { ...run, ...table, options, path, source: file }),
    ),
  );
}
