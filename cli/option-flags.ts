import { type Command, InvalidArgumentError } from 'commander';
import { z } from 'zod';
import { messageOf } from '../shared/base/errors';
import { parseInput } from '../shared/base/parse-input';
import type { Where } from '../shared/tables/filters';
import type { Place } from '../shared/tables/place';
import { UsageError } from './terminal';

export const kebabCase = (name: string): string => name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

export function addOptionFlags(command: Command, schema: z.ZodObject): Command {
  for (const { name, description, kind } of describeOptions(schema)) {
    if (name === 'where') addWhereFlag(command);
    else command.option(`--${kebabCase(name)}${{ flag: '', either: ' [json]', value: ' <value>' }[kind]}`, description);
    if (name === 'trim' || name === 'preserveTtl') command.option(`--no-${kebabCase(name)}`);
  }
  return command;
}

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
