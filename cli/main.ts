#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { isBug, messageOf } from '../shared/base/errors';
import { addDoctorCommand } from './doctor';
import { addInferCommand } from './infer';
import { addJobsCommand } from './jobs';
import { addLoadCommand } from './load';
import { addDemoCommand, addDevCommand } from './local-commands';
import { withExamples } from './option-flags';
import { addReadCommand, addTablesCommand } from './read';
import { asFlags } from './spelling';
import { addTableCommands } from './table-commands';
import { EXIT, say, UsageError } from './terminal';

const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as { version: string };
const program = new Command('sluice')
  .description('Loads rows into Azure Cosmos DB for Apache Cassandra, and into Apache Cassandra.')
  .version(version)
  .exitOverride();
program.commandsGroup('Commands:');
addLoadCommand(program);
addTableCommands(program);
program.commandsGroup('Looking at files and tables:');
addInferCommand(program);
addTablesCommand(program);
addReadCommand(program);
addDoctorCommand(program);
program.commandsGroup('The service:');
addJobsCommand(program);
addDevCommand(program);
addDemoCommand(program);
program.addHelpText(
  'after',
  '\nName the database with --host, CASSANDRA_HOST or CASSANDRA_CONNECTION_STRING, which --env-file can hold.',
);
withExamples(program, 'load orders.csv shop.orders --host 127.0.0.1 --create-table', 'help load');

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? EXIT.succeeded : EXIT.usage;
    return;
  }
  if (isBug(error)) say(error.stack ?? '');
  say(`sluice: ${asFlags(messageOf(error))}`);
  process.exitCode = error instanceof UsageError ? EXIT.usage : EXIT.failed;
});
