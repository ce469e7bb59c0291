#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { isBug, messageOf } from '../shared/base/errors';
import { addDoctorCommand } from './doctor';
import { addInferCommand } from './infer';
import { addJobsCommand } from './jobs';
import { addLoadCommand } from './load';
import { addDemoCommand, addDevCommand } from './local-commands';
import { addReadCommand } from './read';
import { addTableCommands } from './table-commands';
import { EXIT, say, UsageError } from './terminal';

const program = new Command('sluice')
  .description('Loads rows into Azure Cosmos DB for Apache Cassandra, and into Apache Cassandra.')
  .exitOverride();
addLoadCommand(program);
addInferCommand(program);
addTableCommands(program);
addReadCommand(program);
addJobsCommand(program);
addDoctorCommand(program);
addDevCommand(program);
addDemoCommand(program);

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? EXIT.succeeded : EXIT.usage;
    return;
  }
  if (isBug(error)) say(error.stack ?? '');
  say(`sluice: ${messageOf(error)}`);
  process.exitCode = error instanceof UsageError ? EXIT.usage : EXIT.failed;
});
