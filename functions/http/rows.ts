import { z } from 'zod';
import { csvLine } from '../../shared/formats/csv-line';
import { optionsSchema } from '../../shared/options';
import { flag, names, number } from '../../shared/shapes';
import { asObjects, readRows } from '../../shared/tables/read-rows';
import { withTable } from '../../shared/tables/schema-cache';
import { json, operation, resource } from './route';
import { writeOperation } from './write-rows';

const GET = operation({
  id: 'readRows',
  summary: 'Read a page of rows',
  filters: true,
  query: z.strictObject({
    select: names.optional().describe('the columns to give (all)'),
    limit: number(z.int().min(1).max(10_000)).default(100),
    page: z.string().optional().describe('the nextPage of the last answer'),
    allowFiltering: flag.optional().describe('allow filters that scan the table'),
    consistency: optionsSchema.shape.consistency,
    spreadsheetSafe: flag.optional().describe("in CSV, put ' before cells that a spreadsheet would run"),
  }),
  answers: {
    200: {
      ...json(z.object({ rows: z.array(z.looseObject({})), nextPage: z.string().nullable() })),
      'text/csv': z.string(),
    },
  },
  async handle({ request, services: { database }, params, query, where }) {
    const page = await withTable(database, params.keyspace!, params.table!, (table) =>
      readRows(database, table, { ...query, where }),
    );
    if (!/^(?:(?!application\/json).)*text\/csv/i.test(request.headers.get('accept') ?? '')) {
      return { jsonBody: { rows: asObjects(page), nextPage: page.nextPage } };
    }
    return {
      headers: {
        'content-type': 'text/csv; charset=utf-8',
        'x-content-type-options': 'nosniff',
        ...(page.nextPage && { 'x-next-page': page.nextPage }),
      },
      body: [page.names, ...page.rows].map((row) => csvLine(row, query.spreadsheetSafe)).join(''),
    };
  },
});

resource('rows', 'tables/{keyspace}/{table}/rows', {
  GET,
  POST: writeOperation('writeRows', 'Upsert rows, or apply another operation'),
  PATCH: writeOperation('updateRows', 'Update rows', 'update'),
  DELETE: writeOperation('deleteRows', 'Delete rows, named by their keys in the body or by filters', 'delete'),
});
