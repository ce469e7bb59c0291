import { statSync } from 'node:fs';
import type { Command } from 'commander';
import type { z } from 'zod';
import { type Json, toText } from '../shared/codecs/to-json';
import { runOnFiles, runRequest } from '../shared/jobs/intake/run-locally';
import type { JobRecord } from '../shared/jobs/record/job';
import {
  aggregateOptions,
  copyOptions,
  deleteOptions,
  exportOptions,
  type TableRequest,
  verifyOptions,
} from '../shared/jobs/record/job-request';
import { copyKeyspace, parseKeyspaceName } from './copy-keyspace';
import { isPath, pathsAndTable, withInputFiles } from './input-file';
import { addOptionFlags, optionsFromFlags, parseTableName, withExamples } from './option-flags';
import { addJobFlags, type JobFlags, runJob } from './run-job';
import { asColumns } from './show-job';
import { interruption, printable, say, UsageError } from './terminal';

const TABLE = '[connection:]keyspace.table';

function run(request: TableRequest, flags: JobFlags): Promise<JobRecord> {
  const ends = [request.from, ...('to' in request && request.to ? [request.to] : [])];
  const connections = ends.flatMap((end) => ('table' in end ? [end.connection] : []));
  return runJob(flags, connections, interruption(), (database, local) => runRequest(database, request, local));
}

export function addTableCommands(program: Command): void {
  const add = (
    name: string,
    description: string,
    schema: z.ZodObject,
    has: Parameters<typeof addJobFlags>[1],
    ...examples: string[]
  ) =>
    withExamples(addJobFlags(addOptionFlags(program.command(name).description(description), schema), has), ...examples);
  const errors = 'errors.jsonl';

  add(
    'copy',
    'copy one table into another, or all the tables of a keyspace',
    copyOptions,
    { errors, writes: true },
    'copy old:shop.orders shop.orders --create-table --verify',
    'copy old:shop shop --create-table --preserve-write-time',
  )
    .argument('<from>', '[connection:]keyspace[.table]')
    .argument('<to>', 'the same')
    .action(async (from: string, to: string, flags: JobFlags) => {
      const options = optionsFromFlags(copyOptions, flags);
      const [source, target] = [parseKeyspaceName(from), parseKeyspaceName(to)];
      if (source && target) return copyKeyspace(source, target, options, flags);
      await run({ kind: 'copy', from: parseTableName(from), to: parseTableName(to), options }, flags);
    });

  add(
    'export',
    'write a table to a CSV, TSV, JSON Lines or Parquet file',
    exportOptions,
    {},
    'export shop.orders orders.parquet --where status=paid',
  )
    .argument('<table>', TABLE)
    .argument('<file>')
    .action(exportTable);

  add(
    'count',
    "count a table's rows, and work out other aggregates",
    aggregateOptions,
    {},
    'count shop.orders --group-by status --sum total',
  )
    .argument('<table>', TABLE)
    .action(count);

  add(
    'verify',
    'compare a table, or files, with a table',
    verifyOptions,
    { errors },
    'verify orders.csv shop.orders',
    'verify old:shop.orders shop.orders',
  )
    .usage('[options] <from...> <to>')
    .argument('<from...>', `files, folders or globs, or ${TABLE}; then the table to compare with`)
    .action(verify);

  add(
    'delete',
    'delete the rows that fit a filter',
    deleteOptions,
    { errors, writes: true },
    'delete shop.orders --where status=void --dry-run',
  )
    .argument('<table>', TABLE)
    .action(async (table: string, flags: JobFlags) => {
      await run(
        { kind: 'delete', from: parseTableName(table), options: optionsFromFlags(deleteOptions, flags) },
        flags,
      );
    });
}

async function exportTable(table: string, file: string, flags: JobFlags): Promise<void> {
  const existing = statSync(file, { throwIfNoEntry: false });
  if (file === '-' || existing?.isFile() === false)
    throw new UsageError('Name a file to write. To print rows, use sluice read.');
  const options = optionsFromFlags(exportOptions, flags);
  const { state } = await run({ kind: 'export', from: parseTableName(table), to: { blob: file }, options }, flags);
  if (existing && state === 'succeeded') say(`Replaced ${file}.`);
}

async function count(table: string, flags: JobFlags): Promise<void> {
  const options = optionsFromFlags(aggregateOptions, flags);
  const { result, rows } = await run({ kind: 'aggregate', from: parseTableName(table), options }, flags);
  if (!result || flags.json) return;
  if (JSON.stringify(result) === JSON.stringify({ rows: rows.read })) console.log(rows.read);
  else
    console.log(
      process.stdout.isTTY && !options.top ? resultTable(result) : printable(JSON.stringify(result, null, 2)),
    );
}

/** A row for each group, and a column for each key and figure. */
export function resultTable(result: Json): string {
  const { groups = [result] } = result as { groups?: Json[] };
  const cellsOf = (group: Json) =>
    Object.entries(group as Record<string, Json>).flatMap(([name, value]): [string, Json][] =>
      name === 'rows'
        ? [[name, value]]
        : Object.entries(value as Record<string, Json>).map(([column, cell]) => [
            name === 'key' ? column : `${name}(${column})`,
            cell,
          ]),
    );
  const rows = groups.map(cellsOf);
  return rows[0]
    ? asColumns([rows[0].map(([name]) => name), ...rows.map((row) => row.map(([, cell]) => toText(cell) ?? 'null'))])
    : 'No rows.';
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
