import { type Command, Option } from 'commander';
import { optionsSchema } from '../shared/base/options';
import { runOnFiles } from '../shared/jobs/intake/run-locally';
import { PATHS, pathsAndTable, withInputFiles } from './input-file';
import { ensureTable, inDatabase, inService, proposalEdits, type TableHome } from './new-table';
import { addOptionFlags, optionsFromFlags, parseTableName, withExamples } from './option-flags';
import { addJobFlags, type JobFlags, runJob } from './run-job';
import { Service } from './service';
import { interruption, UsageError } from './terminal';
import { loadThrough } from './upload';

type LoadFlags = JobFlags & { url?: string; key?: string; createTable?: boolean };

export function addLoadCommand(program: Command): void {
  const command = program
    .command('load')
    .description('load files into a table')
    .usage('[options] <path...> <keyspace.table>')
    .argument('<path...>', PATHS)
    .option('--create-table', 'create the table if it is absent, as sluice infer proposes it')
    .action(load);
  addOptionFlags(addOptionFlags(command, optionsSchema), proposalEdits);
  addJobFlags(command, { errors: 'rejected.csv and errors.jsonl', writes: true })
    .addOption(
      new Option('--url <url>', 'upload to this Sluice service, instead of reaching the database')
        .helpGroup('Connecting:')
        .conflicts(['resume', 'host']),
    )
    .addOption(new Option('--key <key>', 'its function key [SLUICE_KEY]').helpGroup('Connecting:'));
  withExamples(
    command,
    'load orders.csv shop.orders --host 127.0.0.1 --create-table',
    'load spark-output/ shop.orders --env-file .env --errors rejects',
    'load orders.csv shop.orders --url https://my-app.azurewebsites.net',
  );
}

async function load(words: string[], flags: LoadFlags): Promise<void> {
  const [paths, tableName] = pathsAndTable(words);
  const to = parseTableName(tableName);
  const [given, edits] = [optionsFromFlags(optionsSchema, flags), optionsFromFlags(proposalEdits, flags)];
  if (!flags.createTable && Object.keys(edits).length > 0)
    throw new UsageError('A key and types go with --create-table.');
  if (flags.url !== undefined && to.connection)
    throw new UsageError("An upload goes to the service's own database. Leave the connection out.");
  const signal = interruption();
  await withInputFiles(paths, signal, async (files) => {
    const optionsAt = async (home: TableHome) => (flags.createTable ? ensureTable(home, files, given, edits) : given);
    if (flags.url !== undefined) {
      const service = new Service(flags, signal);
      return loadThrough(service, files, to, await optionsAt(inService(service, to)), flags, signal);
    }
    const isPipe = files.source !== undefined;
    if (isPipe && flags.resume) throw new UsageError('What came through a pipe cannot be resumed. Save it as a file.');
    await runJob(flags, [to.connection], signal, async (database, run) => {
      const options = await optionsAt(inDatabase(database, to));
      return runOnFiles(
        database,
        { kind: 'load', to, options },
        { ...run, ...files, resume: isPipe ? undefined : run.resume },
      );
    });
  });
}
