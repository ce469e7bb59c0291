import { resolve } from 'node:path';
import type { Command } from 'commander';
import { z } from 'zod';
import { quoted } from '../shared/base/errors';
import { didYouMean } from '../shared/base/names';
import { readingOptions } from '../shared/base/options';
import { jsonFromText, list, names, orText, recordOf } from '../shared/base/parse-input';
import { withDatabase } from '../shared/cassandra/database';
import { inferTable, type Proposal } from '../shared/immediate/infer-table';
import { findFiles } from '../shared/jobs/intake/local-files';
import { contentOf } from '../shared/storage/content';
import { ReadOnlyFolder } from '../shared/storage/folder-store';
import { defineTable, newTableCql } from '../shared/tables/definition';
import { isPath, PATHS, withInputFiles } from './input-file';
import { addOptionFlags, kebabCase, optionsFromFlags, parseTableName } from './option-flags';
import { interruption, printable, say, UsageError } from './terminal';

const edits = z
  .strictObject({
    partitionKey: names.describe('the partition key (guessed)'),
    clusteringKey: list.describe('the clustering key (guessed with the partition key)'),
    types: orText(recordOf(z.string()), jsonFromText).describe('a map from column to the CQL type to give it'),
  })
  .partial();

export function addInferCommand(program: Command): void {
  const command = program
    .command('infer')
    .description('propose a table from the start of some files')
    .usage('[options] <path...> [keyspace.table]')
    .argument('<path...>', PATHS)
    .option('--create', 'create it, in the database that the CASSANDRA_ settings name')
    .option('--json', 'print the proposal as JSON instead of CQL');
  addOptionFlags(addOptionFlags(command, edits), readingOptions).action(infer);
}

async function infer(words: string[], flags: { create?: boolean; json?: boolean }): Promise<void> {
  const name = words.length > 1 && !isPath(words.at(-1)!) ? words.pop() : undefined;
  if (flags.create && !name) throw new UsageError('--create needs a name. Add KEYSPACE.TABLE after the file.');
  const { connection, keyspace, table } = parseTableName(name ?? 'my_keyspace.my_table');
  const [options, chosen] = [optionsFromFlags(readingOptions, flags), optionsFromFlags(edits, flags)];
  const signal = interruption();
  const proposal = await withInputFiles(words, signal, async ({ path }) => {
    const folder = new ReadOnlyFolder(resolve());
    const { files, lone } = await findFiles([path].flat());
    const named = files.map(({ name, path, at }) => ({
      name: lone ? undefined : name,
      path,
      content: contentOf(folder, at),
    }));
    return inferTable(named, options);
  });

  const definition = edited(proposal.definition, chosen);
  const cql = newTableCql({ keyspace, name: table }, definition);
  console.log(flags.json ? JSON.stringify({ ...proposal, definition }) : printable(`${cql};`));
  for (const warning of proposal.warnings) say(`note: ${warning}`);
  const needed = Object.entries(proposal.options).map(
    ([option, value]) => `--${kebabCase(option)} '${JSON.stringify(value).replaceAll("'", "'\\''")}'`,
  );
  if (needed.length > 0) say(`note: Load the file with ${needed.join(' ')}`);
  if (!flags.create) return;
  const { created } = await withDatabase(
    process.env,
    (database) => defineTable(database.named(connection), keyspace, table, definition),
    signal,
  );
  say(created ? `Created ${keyspace}.${table}.` : `${keyspace}.${table} was there already, and now has these columns.`);
}

function edited(proposed: Proposal['definition'], { partitionKey, clusteringKey, types = {} }: z.infer<typeof edits>) {
  const known = Object.keys(proposed.columns);
  const stray = Object.keys(types).find((column) => !known.includes(column));
  if (stray !== undefined)
    throw new UsageError(`--types names ${quoted(stray)}, which is not a column.${didYouMean(stray, known)}`);
  return {
    columns: { ...proposed.columns, ...types },
    partitionKey: partitionKey ?? proposed.partitionKey,
    clusteringKey: clusteringKey?.filter(Boolean) ?? (partitionKey ? [] : proposed.clusteringKey),
  };
}
