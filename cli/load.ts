import type { Command } from 'commander';
import { optionsSchema } from '../shared/base/options';
import { loadFile } from '../shared/jobs/intake/run-locally';
import { PATHS, pathsAndTable, withInputFiles } from './input-file';
import { addOptionFlags, optionsFromFlags, parseTableName } from './option-flags';
import { addJobFlags, type JobFlags, runJob } from './run-job';
import { interruption } from './terminal';

export function addLoadCommand(program: Command): void {
  const command = program
    .command('load')
    .description('load files straight into the database that the CASSANDRA_ settings name')
    .usage('[options] <path...> <keyspace.table>')
    .argument('<path...>', PATHS);
  addOptionFlags(addJobFlags(command), optionsSchema).action(load);
}

async function load(words: string[], flags: JobFlags): Promise<void> {
  const [paths, tableName] = pathsAndTable(words);
  const { connection, ...table } = parseTableName(tableName);
  const options = optionsFromFlags(optionsSchema, flags);
  const signal = interruption();
  await withInputFiles(paths, signal, (files) =>
    runJob(flags, [connection], signal, (database, run) =>
      loadFile(database.named(connection), { ...run, ...files, ...table, options }),
    ),
  );
}
