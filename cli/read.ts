import { pipeline } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { quoted, SluiceError } from '../shared/base/errors';
import { didYouMean } from '../shared/base/names';
import { optionsSchema } from '../shared/base/options';
import { createTableCql } from '../shared/cassandra/create-table';
import { type Database, withDatabase } from '../shared/cassandra/database';
import { listTables, readTable } from '../shared/cassandra/schema';
import { pagesOf } from '../shared/immediate/read-rows';
import { asObjects } from '../shared/immediate/render-page';
import { csvLine } from '../shared/pipeline/export/csv-line';
import { describeTable } from '../shared/tables/definition';
import type { Where } from '../shared/tables/filters';
import { addConnectionFlags } from './connection-flags';
import { addWhereFlag, optionsFromFlags, parseTableName, wholeNumber, withExamples } from './option-flags';
import { printable } from './terminal';

interface ReadFlags {
  select?: string;
  where?: Where;
  limit?: number;
  allowFiltering?: boolean;
  consistency?: string;
  format: 'csv' | 'jsonl';
  json?: boolean;
}

export function addReadCommand(program: Command): void {
  withExamples(
    addConnectionFlags(addWhereFlag(program.command('read'))),
    'read shop.orders --where id=7 --select id,total',
  )
    .description('print rows of a table')
    .argument('<keyspace.table>')
    .option('--select <columns>', 'the columns to print (all)')
    .option('--limit <n>', 'the most rows to print (all)', wholeNumber(Number.MAX_SAFE_INTEGER))
    .option('--allow-filtering', 'allow filters that scan the table')
    .option('--consistency <level>', 'the CQL consistency level')
    .addOption(new Option('--format <format>').choices(['csv', 'jsonl']).default('csv'))
    .option('--json', 'the same as --format jsonl')
    .action((name: string, flags: ReadFlags) =>
      withDatabase(process.env, (database) =>
        pipeline(lines(database, name, flags), process.stdout, { end: false }),
      ).catch((error: unknown) => {
        // The reader, such as head, has had enough.
        if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
      }),
    );
}

export function addTablesCommand(program: Command): void {
  withExamples(addConnectionFlags(program.command('tables')), 'tables', 'tables shop.orders')
    .description('list the tables, or describe one')
    .argument('[name]', '[connection:]keyspace, or [connection:]keyspace.table')
    .option('--json', 'print JSON')
    .action((name: string | undefined, { json }: { json?: boolean }) =>
      withDatabase(process.env, async (database) =>
        console.log(printable(await tablesText(database, name ?? '', json))),
      ),
    );
}

async function tablesText(databases: Database, name: string, json = false): Promise<string> {
  if (name.includes('.')) {
    const { connection, keyspace, table } = parseTableName(name);
    const database = databases.named(connection);
    if (json) return JSON.stringify(await describeTable(database, keyspace, table));
    const found = await readTable(database, keyspace, table);
    return `${createTableCql(found, found.columns)};`;
  }
  const [, connection, keyspace] = /^(?:(\w+):)?(.*)$/s.exec(name)!;
  const all = await listTables(databases.named(connection));
  const tables = all.filter((each) => !keyspace || each.keyspace.toLowerCase() === keyspace.toLowerCase());
  const keyspaces = [...new Set(all.map((each) => each.keyspace))];
  if (keyspace && tables.length === 0)
    throw new SluiceError(`There are no tables in ${quoted(keyspace)}.${didYouMean(keyspace, keyspaces)}`);
  return json
    ? JSON.stringify({ tables })
    : tables
        .map((each) => `${each.keyspace}.${each.table}`)
        .sort()
        .join('\n') || 'No tables yet.';
}

async function* lines(databases: Database, name: string, flags: ReadFlags): AsyncIterable<string> {
  const { where = [], allowFiltering } = flags;
  const { keyspace, table: tableName, connection } = parseTableName(name);
  const database = databases.named(connection);
  const query = {
    select: flags.select?.split(','),
    where,
    allowFiltering,
    ...optionsFromFlags(optionsSchema.pick({ consistency: true }), { consistency: flags.consistency }),
  };
  const table = await readTable(database, keyspace, tableName);
  let isFirst = true;
  for await (const read of pagesOf(database, table, query, flags.limit)) {
    const text =
      flags.json || flags.format === 'jsonl'
        ? asObjects(read)
            .map((row) => `${JSON.stringify(row)}\n`)
            .join('')
        : [...(isFirst ? [read.names] : []), ...read.rows].map((row) => csvLine(row)).join('');
    yield process.stdout.isTTY ? printable(text.replaceAll('\r\n', '\n')) : text;
    isFirst = false;
  }
}
