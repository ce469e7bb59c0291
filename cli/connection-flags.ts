import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { type Command, Option } from 'commander';
import { messageOf } from '../shared/base/errors';
import { UsageError } from './terminal';

const FLAGS = [
  [
    '--host <hosts>',
    'CASSANDRA_HOST',
    'one host, or several with commas; a Cosmos host implies its port, TLS and user',
  ],
  ['--port <n>', 'CASSANDRA_PORT', 'the port (9042; 10350 on Cosmos)'],
  ['--username <name>', 'CASSANDRA_USERNAME', 'the password comes from CASSANDRA_PASSWORD, never from a flag'],
  ['--datacenter <name>', 'CASSANDRA_DATACENTER', 'the local data centre, or region'],
  ['--tls', 'CASSANDRA_TLS', 'connect with TLS'],
  ['--no-tls', 'CASSANDRA_TLS', 'or without'],
  ['--ca-file <path>', 'CASSANDRA_CA_FILE', 'certificates to trust'],
] as const;
const GROUP = 'Connecting:';
/** What belongs to one server, and so must not reach another. */
const SERVER_SETTINGS = ['HOST', 'PORT', 'USERNAME', 'PASSWORD', 'CONNECTION_STRING'].map(
  (name) => `CASSANDRA_${name}`,
);

/** Settings come from the environment, then from the file, then from the flags. The last wins. */
export function addConnectionFlags(command: Command): Command {
  const options = FLAGS.map(([flags, setting, description]) => ({
    setting,
    option: new Option(flags, flags === '--no-tls' ? description : `${description} [${setting}]`).helpGroup(GROUP),
  }));
  for (const { option } of options) command.addOption(option);
  return addEnvFileFlag(command)
    .addOption(new Option('--password [password]').hideHelp())
    .hook('preAction', () => {
      const flags = command.opts<Record<string, string | boolean | undefined>>();
      if (flags.password !== undefined)
        throw new UsageError(
          'Others can see a command line, so it takes no password. Set CASSANDRA_PASSWORD, or use --env-file.',
        );
      if (flags.host) delete process.env.CASSANDRA_CONNECTION_STRING;
      for (const { option, setting } of options) {
        const value = flags[option.attributeName()];
        if (value !== undefined) process.env[setting] = String(value);
      }
    });
}

export function addEnvFileFlag(command: Command): Command {
  const description = 'read settings from a file of NAME=value lines, such as CASSANDRA_CONNECTION_STRING';
  return command.addOption(new Option('--env-file <path>', description).helpGroup(GROUP)).hook('preAction', () => {
    const { envFile } = command.opts<{ envFile?: string }>();
    if (envFile === undefined) return;
    const settings = readEnvFile(envFile);
    if (settings.CASSANDRA_CONNECTION_STRING) for (const name of SERVER_SETTINGS) delete process.env[name];
    else if (settings.CASSANDRA_HOST) delete process.env.CASSANDRA_CONNECTION_STRING;
    Object.assign(process.env, settings);
  });
}

function readEnvFile(path: string): Record<string, string | undefined> {
  try {
    return parseEnv(new TextDecoder().decode(readFileSync(path)));
  } catch (error) {
    throw new UsageError(`--env-file cannot be read (${messageOf(error)}). Check the path.`);
  }
}
