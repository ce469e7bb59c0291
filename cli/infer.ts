import type { Command } from 'commander';
import { quoted, SluiceError } from '../shared/base/errors';
import { didYouMean } from '../shared/base/names';
import { readingOptions } from '../shared/base/options';
import { withDatabase } from '../shared/cassandra/database';
import type { Proposal } from '../shared/immediate/infer-table';
import { newTableCql } from '../shared/tables/definition';
import { addConnectionFlags } from './connection-flags';
import { isPath, PATHS, withInputFiles } from './input-file';
import { createSafely, firstLacking, inDatabase, proposalEdits, propose, type TableHome } from './new-table';
import { addOptionFlags, optionsFromFlags, parseTableName, withExamples } from './option-flags';
import { asFlags, kebabCase } from './spelling';
import { interruption, printable, say, UsageError } from './terminal';

export function addInferCommand(program: Command): void {
  const command = program
    .command('infer')
    .description('propose a table from the start of some files')
    .usage('[options] <path...> [keyspace.table]')
    .argument('<path...>', PATHS)
    .option('--create', 'create it')
    .option('--json', 'print the proposal as JSON instead of CQL')
    .action(infer);
  addConnectionFlags(addOptionFlags(addOptionFlags(command, proposalEdits), readingOptions));
  withExamples(
    command,
    'infer orders.csv',
    'infer orders.csv shop.orders --create --partition-key shop --clustering-key "at DESC"',
  );
}

async function infer(words: string[], flags: { create?: boolean; json?: boolean }): Promise<void> {
  const name = words.length > 1 && !isPath(words.at(-1)!) ? words.pop() : undefined;
  if (flags.create && !name) throw new UsageError('--create needs a name. Add KEYSPACE.TABLE after the file.');
  const to = parseTableName(name ?? 'my_keyspace.my_table');
  const [options, edits] = [optionsFromFlags(readingOptions, flags), optionsFromFlags(proposalEdits, flags)];
  const signal = interruption();
  const proposal = await withInputFiles(words, signal, (files) =>
    propose(files, options, edits, Boolean(flags.create)),
  );

  const cql = newTableCql({ keyspace: to.keyspace, name: to.table }, proposal.definition);
  console.log(flags.json ? JSON.stringify(proposal) : printable(`${cql};`));
  for (const warning of proposal.warnings) say(`note: ${asFlags(warning)}`);
  const needed = Object.entries(proposal.options).map(([option, value]) => {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    return `--${kebabCase(option)} '${text.replaceAll("'", "'\\''")}'`;
  });
  if (needed.length > 0) say(`note: Load the file with ${needed.join(' ')}`);
  if (flags.create) await withDatabase(process.env, (database) => create(inDatabase(database, to), proposal), signal);
}

async function create(home: TableHome, proposal: Proposal): Promise<void> {
  const existing = await home.columns();
  if (!existing) return createSafely(home, proposal);
  const lacking = firstLacking(proposal, existing);
  if (lacking === undefined)
    return say(`${home.name} is there already and has these columns, so it was left as it is.`);
  throw new SluiceError(
    `Nothing was changed: ${home.name} exists, and has no column ${quoted(lacking)}.${didYouMean(lacking, existing)} ` +
      'Correct the file, load it with --rename or --ignore-unknown, or add the column with ALTER TABLE.',
  );
}
