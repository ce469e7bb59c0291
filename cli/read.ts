import { pipeline } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { optionsSchema } from '../shared/base/options';
import { type Database, withDatabase } from '../shared/cassandra/database';
import { readTable } from '../shared/cassandra/schema';
import { readRows } from '../shared/immediate/read-rows';
import { asObjects } from '../shared/immediate/render-page';
import { csvLine } from '../shared/pipeline/export/csv-line';
import type { Where } from '../shared/tables/filters';
import { addWhereFlag, optionsFromFlags, parseTableName, wholeNumber } from './option-flags';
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
  addWhereFlag(program.command('read'))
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

async function* lines(databases: Database, name: string, flags: ReadFlags): AsyncIterable<string> {
  const { where = [], allowFiltering } = flags;
  const { keyspace, table: tableName, connection } = parseTableName(name);
  const database = databases.named(connection);
  const query = {
    select: flags.select?.split(','),
    where,
    allowFiltering,
    ...optionsFromFlags(optionsSchema, { consistency: flags.consistency }),
  };
  const table = await readTable(database, keyspace, tableName);
  let left = flags.limit ?? Infinity;
  for (let page: string | null | undefined; page !== null && left > 0;) {
    const read = await readRows(database, table, { ...query, limit: Math.min(left, 5000), page });
    const text =
      flags.json || flags.format === 'jsonl'
        ? asObjects(read)
            .map((row) => `${JSON.stringify(row)}\n`)
            .join('')
        : [...(page ? [] : [read.names]), ...read.rows].map((row) => csvLine(row)).join('');
    yield process.stdout.isTTY ? printable(text.replaceAll('\r\n', '\n')) : text;
    [page, left] = [read.nextPage, left - read.rows.length];
  }
}
