import { types } from 'cassandra-driver';
import type { Options } from '../base/options';
import type { Flavor } from '../base/settings';
import { chargeInPayload } from './driver/frames';
import { FLAVORS } from './flavors';

export const isSystemKeyspace = (keyspace: string): boolean =>
  /^system(_(auth|schema|distributed|traces|views|virtual_schema|cosmos\w*))?$/.test(keyspace);

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const quoteNames = (columns: { name: string }[], suffix = '', joint = ', '): string =>
  columns.map(({ name }) => quoteName(name) + suffix).join(joint);

export const tableName = ({ keyspace, name }: { keyspace: string; name: string }): string =>
  `${quoteName(keyspace)}.${quoteName(name)}`;

export function consistencyLevel(name: NonNullable<Options['consistency']>): types.consistencies {
  const camelCase = name.replace(/_(.)/, (_, letter: string) => letter.toUpperCase());
  return types.consistencies[camelCase as keyof typeof types.consistencies];
}

export const readLevel = (flavor: Flavor, name?: Options['consistency']): types.consistencies =>
  consistencyLevel(name ?? FLAVORS[flavor].readLevel);

/** A job that writes gives its level for the writes. Its reads follow only if that asks for a single replica. */
export function readLevelBeside(flavor: Flavor, { consistency, readConsistency }: Options): types.consistencies {
  const single = consistency === 'any' ? 'one' : consistency?.endsWith('one') ? consistency : undefined;
  return readLevel(flavor, readConsistency ?? single);
}

export const asksOneReplica = (level: types.consistencies): boolean =>
  level === types.consistencies.one || level === types.consistencies.localOne;

/** A read from one replica is trusted to show what was written this long before it. */
export const REPLICA_LAG_MS = 1000;

/** What Cosmos charged for a request, in request units. */
export const chargeOf = ({ info }: types.ResultSet): number | undefined =>
  chargeInPayload(info.customPayload as Record<string, Buffer> | undefined);
