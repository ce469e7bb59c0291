import { type Command, InvalidArgumentError, Option } from 'commander';
import { z } from 'zod';
import { messageOf } from '../shared/base/errors';
import { parseInput } from '../shared/base/parse-input';
import type { Where } from '../shared/tables/filters';
import type { Place } from '../shared/tables/place';
import { asFlags, kebabCase } from './spelling';
import { UsageError } from './terminal';

/** Each heading of the help, with its options and what their values are called. Any other comes under "What to do". */
const GROUPS: Record<string, string> = {
  'Fitting rows to the table:': 'columns:names fields:names rename:map constants:map generated:map ignoreUnknown',
  'Reading files:':
    'format:name sheet:name dialect:name delimiter:text quote:char skipLines:n recordsAt:path comment:text trim encoding:name nullValues:words',
  'Dates and numbers:':
    'dateOrder:order decimalSeparator:char timestampFormat:pattern timeZone:zone truncateTimestamps',
  'Speed and consistency:':
    'maxRu:n maxRowsPerSecond:n concurrency:n batchRows:n consistency:level readConsistency:level',
  'What to do:':
    'operation:name operationColumn:field ttl:time ttlColumn:field writeTime:time writeTimeColumn:field emptyCells:how maxRejected:limit maxDeleted:limit top:json groupBy:names ' +
    'count:names min:names max:names sum:names average:names partitionKey:names clusteringKey:names types:map',
};
const HELP = new Map(
  Object.entries(GROUPS).flatMap(([group, entries]) =>
    entries.split(' ').map((entry) => [entry.split(':')[0]!, { group, value: entry.split(':')[1] }] as const),
  ),
);

export function addOptionFlags(command: Command, schema: z.ZodObject): Command {
  for (const { name, description, kind } of describeOptions(schema)) {
    const { group = 'What to do:', value = 'value' } = HELP.get(name) ?? {};
    const add = (flags: string, text: string) => command.addOption(new Option(flags, asFlags(text)).helpGroup(group));
    if (name === 'where') addWhereFlag(command);
    else add(`--${kebabCase(name)}${{ flag: '', either: ' [json]', value: ` <${value}>` }[kind]}`, description);
    if (description.match(/\(on\b/)) add(`--no-${kebabCase(name)}`, 'turn that off');
  }
  return command;
}

export const withExamples = (command: Command, ...examples: string[]): Command =>
  command.addHelpText('after', `\nExamples:\n${examples.map((example) => `  $ sluice ${example}`).join('\n')}`);

export function optionsFromFlags<T extends z.ZodObject>(schema: T, flags: object): z.infer<T> {
  const { where, ...given } = Object.fromEntries(Object.entries(flags).filter(([name]) => name in schema.shape)) as {
    where?: Where;
  };
  const values = (name: string) => where!.filter(([each]) => each === name).map(([, value]) => value);
  try {
    return parseInput(
      schema,
      { ...given, ...(where && { where: Object.fromEntries(where.map(([name]) => [name, values(name)])) }) },
      'the flags',
    );
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

/** Reads `keyspace.table`, after `connection:` if that is not the default one. Either name may be in double quotes. */
export function parseTableName(text: string): Place {
  const [, connection, , keyspace, , table] = /^(?:(\w+):)?("?)([^".:]+)\2\.("?)([^".]+)\4$/.exec(text) ?? [];
  if (!keyspace || !table) throw new UsageError(`Name the table as KEYSPACE.TABLE, not as ${JSON.stringify(text)}.`);
  return { connection, keyspace, table };
}

/** Collects `--where year.gte=1890` flags. */
export function addWhereFlag(command: Command): Command {
  const collect = (text: string, earlier: Where = []): Where => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!name) throw new InvalidArgumentError('Write it as column=value or column.gte=value.');
    return [...earlier, [name, value!]];
  };
  const where = new Option('--where <column=value>', 'a filter; also column.gt, .gte, .lt and .lte; may be repeated');
  return command.addOption(where.argParser(collect).helpGroup('What to do:'));
}

export const wholeNumber = (most: number) => (text: string) => {
  if (!/^[1-9]\d*$/.test(text) || Number(text) > most)
    throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
  return Number(text);
};

/** A schema's options, for help texts. `either` can stand alone as a flag, or take a value. */
export function describeOptions(
  schema: z.ZodObject,
): { name: string; description: string; kind: 'flag' | 'either' | 'value' }[] {
  const properties = z.toJSONSchema(schema, { io: 'output' }).properties as Record<
    string,
    z.core.JSONSchema.JSONSchema
  >;
  return Object.entries(properties).map(([name, { type, anyOf, description = '' }]) => ({
    name,
    description,
    kind: type === 'boolean' ? 'flag' : anyOf?.some((each) => each.type === 'boolean') ? 'either' : 'value',
  }));
}
