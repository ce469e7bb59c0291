import { z } from 'zod';
import type { Flavor } from '../base/settings';
import type { Database } from '../cassandra/database';
import { readTable, readTableId, type Table } from '../cassandra/schema';

export const place = z.strictObject({
  keyspace: z.string().min(1),
  table: z.string().min(1),
  connection: z.string().min(1).optional().describe('a connection that the settings name'),
});
export type Place = z.infer<typeof place>;

export const placeName = ({ connection, keyspace, table }: Place): string =>
  `${connection ? `${connection}:` : ''}${keyspace}.${table}`;

export interface PlacedTable {
  connection?: string;
  table: Table;
  flavor: Flavor;
}

export async function findTable(database: Database, { connection, keyspace, table }: Place): Promise<PlacedTable> {
  const chosen = database.named(connection);
  const found = await readTable(chosen, keyspace, table);
  const [id, { flavor }] = await Promise.all([readTableId(chosen, found), chosen.session()]);
  return { connection, table: { ...found, id }, flavor };
}
