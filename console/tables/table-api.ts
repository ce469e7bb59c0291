import type { describeTable } from '../../shared/tables/definition';
import { api, path } from '../api';
import { tableLabel, type TableRef } from '../format';
import { type Loaded, useLoaded } from '../hooks';

export type Schema = Awaited<ReturnType<typeof describeTable>>;

export const tablePath = ({ keyspace, table }: TableRef): string => path`tables/${keyspace}/${table}`;

/** Each table as `keyspace.table`. */
export const useTableLabels = (): Loaded<string[]> =>
  useLoaded(
    async (signal) => (await api<{ tables: TableRef[] }>('tables', { signal })).tables.map(tableLabel).sort(),
    [],
  );

export const useSchema = (ref: TableRef): Loaded<Schema> =>
  useLoaded((signal) => api<Schema>(tablePath(ref), { signal }), [tableLabel(ref)]);
