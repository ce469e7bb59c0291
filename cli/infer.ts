import { resolve } from 'node:path';
import type { Command } from 'commander';
import { z } from 'zod';
import { quoted, SluiceError } from '../shared/base/errors';
import { MB } from '../shared/base/limits';
import { didYouMean, nameFinder } from '../shared/base/names';
import { readingOptions } from '../shared/base/options';
import { jsonFromText, list, names, orText, recordOf } from '../shared/base/parse-input';
import { type Database, withDatabase } from '../shared/cassandra/database';
import { fullName, noSuchColumn, NoSuchTable, readTable, type Table } from '../shared/cassandra/schema';
import { inferTable, type Proposal } from '../shared/immediate/infer-table';
import { findFiles } from '../shared/jobs/intake/local-files';
import { contentOf } from '../shared/storage/content';
import { ReadOnlyFolder } from '../shared/storage/folder-store';
import { defineTable, newTableCql } from '../shared/tables/definition';
import { isPath, PATHS, withInputFiles } from './input-file';
import { addOptionFlags, kebabCase, optionsFromFlags, parseTableName } from './option-flags';
import { interruption, printable, say, UsageError } from './terminal';

/** A key cannot be changed later, so it is tried on more of the input. */
const BYTES_BEFORE_CREATING = 16 * MB;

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
    return inferTable(named, options, flags.create ? BYTES_BEFORE_CREATING : undefined);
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
  const { header, key } = proposal.doubts;
  const create = async (database: Database) => {
    const existing = await readTable(database, keyspace, table).catch((error: unknown) => {
      if (!(error instanceof NoSuchTable)) throw error;
    });
    if (existing) return describeExisting(existing, Object.keys(definition.columns));
    if (header)
      throw new SluiceError(
        'Nothing was created, since the file may have no header. Name its fields with --fields, even if they are those on its first line.',
      );
    if (key && !chosen.partitionKey) {
      throw new SluiceError(
        'Nothing was created, since that key would lose lines. Give --partition-key and --clustering-key; if no columns tell the lines apart, create the table with a uuid key, and load with --generated.',
      );
    }
    await defineTable(database, keyspace, table, definition);
    return `Created ${keyspace}.${table}.`;
  };
  say(await withDatabase(process.env, (database) => create(database.named(connection)), signal));
}

function describeExisting(table: Table, columns: string[]): string {
  const find = nameFinder(table.columns.map(({ name }) => name));
  const [unknown] = columns.filter((column) => find(column).length === 0);
  if (unknown === undefined)
    return `${fullName(table)} is there already and has these columns, so it was left as it is.`;
  throw new SluiceError(
    `Nothing was changed: the table exists, and ${noSuchColumn(table, unknown)} ` +
      'Correct the file, load it with --rename or --ignore-unknown, or add the column with ALTER TABLE.',
  );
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
