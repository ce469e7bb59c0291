import { statSync } from 'node:fs';
import type { Command } from 'commander';
import type { z } from 'zod';
import { runOnFiles, runRequest } from '../shared/jobs/intake/run-locally';
import type { JobRecord } from '../shared/jobs/record/job';
import {
  aggregateOptions,
  copyOptions,
  exportOptions,
  type TableRequest,
  verifyOptions,
} from '../shared/jobs/record/job-request';
import { isPath, pathsAndTable, withInputFiles } from './input-file';
import { addOptionFlags, optionsFromFlags, parseTableName } from './option-flags';
import { addJobFlags, type JobFlags, runJob } from './run-job';
import { interruption, printable, UsageError } from './terminal';

const TABLE = '[connection:]keyspace.table';

function run(request: TableRequest, flags: JobFlags): Promise<JobRecord> {
  const ends = [request.from, ...('to' in request && request.to ? [request.to] : [])];
  const connections = ends.flatMap((end) => ('table' in end ? [end.connection] : []));
  return runJob(flags, connections, interruption(), (database, local) => runRequest(database, request, local));
}

export function addTableCommands(program: Command): void {
  const add = (name: string, description: string, schema: z.ZodObject) =>
    addOptionFlags(addJobFlags(program.command(name).description(description)), schema);

  add('copy', 'copy one table into another', copyOptions)
    .argument('<from>', TABLE)
    .argument('<to>', TABLE)
    .action(async (from: string, to: string, flags: JobFlags) => {
      await run(
        {
          kind: 'copy',
          from: parseTableName(from),
          to: parseTableName(to),
          options: optionsFromFlags(copyOptions, flags),
        },
        flags,
      );
    });

  add('export', 'write a table to a CSV, TSV, JSON Lines or Parquet file', exportOptions)
    .argument('<table>', TABLE)
    .argument('<file>')
    .action(async (table: string, file: string, flags: JobFlags) => {
      const existing = statSync(file, { throwIfNoEntry: false });
      if (file === '-' || existing?.isFile() === false)
        throw new UsageError('Name a file to write. To print rows, use sluice read.');
      await run(
        {
          kind: 'export',
          from: parseTableName(table),
          to: { blob: file },
          options: optionsFromFlags(exportOptions, flags),
        },
        flags,
      );
    });

  add('count', "count a table's rows, and work out other aggregates", aggregateOptions)
    .argument('<table>', TABLE)
    .action(async (table: string, flags: JobFlags) => {
      const { result, rows } = await run(
        { kind: 'aggregate', from: parseTableName(table), options: optionsFromFlags(aggregateOptions, flags) },
        flags,
      );
      const countAlone = JSON.stringify(result) === JSON.stringify({ rows: rows.read });
      if (result && !flags.json) console.log(countAlone ? rows.read : printable(JSON.stringify(result, null, 2)));
    });

  add('verify', 'compare a table, or files, with a table', verifyOptions)
    .usage('[options] <from...> <to>')
    .argument('<from...>', `files, folders or globs, or ${TABLE}; then the table to compare with`)
    .action(verify);
}

async function verify(words: string[], flags: JobFlags): Promise<void> {
  const [from, table] = pathsAndTable(words);
  const request = {
    kind: 'verify' as const,
    to: parseTableName(table),
    options: optionsFromFlags(verifyOptions, flags),
  };
  if (from.length === 1 && !isPath(from[0]!))
    return void (await run({ ...request, from: parseTableName(from[0]!) }, flags));
  if (request.options.where) throw new UsageError('--where cannot be applied to a file. Leave it out.');
  const signal = interruption();
  await withInputFiles(from, signal, (files) =>
    runJob(flags, [request.to.connection], signal, (database, local) =>
      runOnFiles(database, request, { ...local, ...files }),
    ),
  );
}
