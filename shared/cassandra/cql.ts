import { types } from 'cassandra-driver';
import type { Options } from '../options';

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const tableName = ({ keyspace, name }: { keyspace: string; name: string }): string =>
  `${quoteName(keyspace)}.${quoteName(name)}`;

export function consistencyLevel(name: NonNullable<Options['consistency']>): types.consistencies {
  const camelCase = name.replace(/_(.)/, (_, letter: string) => letter.toUpperCase());
  return types.consistencies[camelCase as keyof typeof types.consistencies];
}

/** What Cosmos charged for a request, in request units. */
export function chargeOf({ info }: types.ResultSet): number | undefined {
  const charge = (info.customPayload as Record<string, Buffer> | undefined)?.RequestCharge;
  return charge?.length === 8 ? charge.readDoubleBE() : undefined;
}
