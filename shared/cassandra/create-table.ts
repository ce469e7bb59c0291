import { quoteName, quoteNames, tableName } from './cql';
import { type Column, type Table, withRole } from './schema';

export type ColumnClause = Pick<Column, 'name' | 'typeName' | 'role' | 'descending'>;

export const columnClause = ({ name, typeName, role }: ColumnClause): string =>
  `${quoteName(name)} ${typeName}${role === 'static' ? ' STATIC' : ''}`;

/** Key columns must come in the key's order. `settings` is empty, or starts with ` WITH`. */
export function createTableCql(place: Omit<Table, 'columns'>, columns: ColumnClause[], settings = ''): string {
  const clustering = withRole(columns, 'clustering');
  const key = [`(${quoteNames(withRole(columns, 'partition_key'))})`, ...clustering.map(({ name }) => quoteName(name))];
  const directions = clustering.map(({ name, descending }) => `${quoteName(name)} ${descending ? 'DESC' : 'ASC'}`);
  const order = clustering.some(({ descending }) => descending)
    ? ` ${settings ? 'AND' : 'WITH'} CLUSTERING ORDER BY (${directions.join(', ')})`
    : '';
  const clauses = [...columns.map(columnClause), `PRIMARY KEY (${key.join(', ')})`];
  return `CREATE TABLE IF NOT EXISTS ${tableName(place)} (\n  ${clauses.join(',\n  ')}\n)${settings}${order}`;
}
