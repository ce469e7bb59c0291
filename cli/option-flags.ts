import { type Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../shared/errors';
import { FLAG_OPTIONS, OPTION_NAMES, type Options, optionsSchema, parseOptions } from '../shared/options';
import type { Where } from '../shared/tables/filters';
import { UsageError } from './terminal';

const kebabCase = (name: string) => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

export function addOptionFlags(command: Command): Command {
  for (const name of OPTION_NAMES) {
    const { description } = optionsSchema.shape[name].unwrap();
    command.option(`--${kebabCase(name)}${FLAG_OPTIONS.includes(name) ? '' : ' <value>'}`, description);
  }
  return command.option('--no-trim', 'keep the spaces around unquoted text');
}

export function optionsFromFlags(flags: Record<string, unknown>): Options {
  try {
    return parseOptions(
      Object.fromEntries(OPTION_NAMES.filter((name) => name in flags).map((name) => [name, flags[name]])),
      'the flags',
    );
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

/** Reads `keyspace.table`; either part may be in double quotes. */
export function parseTableName(text: string): { keyspace: string; table: string } {
  const [, , keyspace, , table] = /^("?)([^".]+)\1\.("?)([^".]+)\3$/.exec(text) ?? [];
  if (!keyspace || !table) throw new UsageError(`Name the table as KEYSPACE.TABLE, not as ${JSON.stringify(text)}.`);
  return { keyspace, table };
}

/** Collects `--where year.gte=1890` flags. */
export function addWhereFlag(command: Command): Command {
  const collect = (text: string, earlier: Where = []): Where => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!name) throw new InvalidArgumentError('Write it as column=value or column.gte=value.');
    return [...earlier, [name, value!]];
  };
  return command.option(
    '--where <column=value>',
    'a filter; also column.gt, .gte, .lt and .lte; may be repeated',
    collect,
  );
}

export const wholeNumber = (most: number) => (text: string) => {
  if (!/^[1-9]\d*$/.test(text) || Number(text) > most)
    throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
  return Number(text);
};
