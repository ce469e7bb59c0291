import { rowsIn } from '../cassandra/driver/raw-cells';
import { type Json, toJson } from '../codecs/to-json';
import { csvLine } from '../pipeline/export/csv-line';
import type { EncodedPage, RowPage } from './read-rows';

type Rows = Pick<RowPage, 'names' | 'rows'>;

export const decodeRows = ({ columns, parts }: EncodedPage): Rows => ({
  names: columns.map(({ name }) => name),
  rows: parts.flatMap((part) =>
    Array.from(rowsIn(part), (cells) => cells.map((cell, at) => toJson(columns[at]!.type, cell))),
  ),
});

export const asObjects = ({ names, rows }: Rows): Record<string, Json>[] =>
  rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]!])));

/** A page as the body of an HTTP answer. */
export function renderPage(page: EncodedPage, format: 'json' | 'csv', spreadsheetSafe = false): Buffer {
  const { names, rows } = decodeRows(page);
  return Buffer.from(
    format === 'json'
      ? JSON.stringify({ rows: asObjects({ names, rows }), nextPage: page.nextPage })
      : [names, ...rows].map((row) => csvLine(row, spreadsheetSafe)).join(''),
  );
}
