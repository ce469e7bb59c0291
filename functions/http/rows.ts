import { z } from 'zod';
import { compute } from '../../shared/base/compute';
import { MB } from '../../shared/base/limits';
import { type Hold, memory } from '../../shared/base/memory';
import { optionsSchema } from '../../shared/base/options';
import { flag, names, number } from '../../shared/base/parse-input';
import { readEncoded } from '../../shared/immediate/read-rows';
import { renderPage } from '../../shared/immediate/render-page';
import { withTable } from '../../shared/tables/schema-cache';
import { json, operation, resource } from './route';
import { writeOperation } from './write-rows';

/** What a page that ends in the largest row can take while it is read and spelled out. */
const LARGE_PAGE_MEMORY = 96 * MB;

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
  async handle({ request, services: { database }, params, query, where, outflow }) {
    const format = /^(?:(?!application\/json).)*text\/csv/i.test(request.headers.get('accept') ?? '') ? 'csv' : 'json';
    let hold: Hold | undefined;
    const makeRoom = async () => (hold ??= await memory.requests.take(LARGE_PAGE_MEMORY));
    try {
      const page = await withTable(database, params.keyspace!, params.table!, (table) =>
        readEncoded(database, table, { ...query, where }, makeRoom),
      );
      const size = page.parts.reduce((total, { bytes }) => total + bytes.length, 0);
      const body = await compute(size, renderPage, page, format, query.spreadsheetSafe);
      hold?.shrinkTo(2 * body.length);
      const csvHeaders = {
        'content-type': 'text/csv; charset=utf-8',
        'x-content-type-options': 'nosniff',
        ...(page.nextPage && { 'x-next-page': page.nextPage }),
      };
      return { headers: format === 'csv' ? csvHeaders : { 'content-type': 'application/json' }, body };
    } finally {
      if (hold) void outflow.ended().then(() => hold!.release());
    }
  },
});

resource('rows', 'tables/{keyspace}/{table}/rows', {
  GET,
  POST: writeOperation('writeRows', 'Upsert rows, or apply another operation'),
  PATCH: writeOperation('updateRows', 'Update rows', 'update'),
  DELETE: writeOperation('deleteRows', 'Delete rows, named by their keys in the body or by filters', 'delete'),
});
