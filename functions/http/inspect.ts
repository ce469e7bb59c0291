import { z } from 'zod';
import { SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { optionsSchema, readingOptions } from '../../shared/base/options';
import { inferTable } from '../../shared/immediate/infer-table';
import { previewLoad } from '../../shared/immediate/preview';
import { type Content, contentIn } from '../../shared/storage/content';
import { definitionSchema } from '../../shared/tables/definition';
import { withTable } from '../../shared/tables/schema-cache';
import { problemGroups } from './answers';
import type { Body } from './body';
import { BYTES, json, operation, resource } from './route';

const texts = z.array(z.string());

/** Only the start of a file is looked at. */
async function fileIn(body: Body): Promise<Content> {
  const bytes = await body.read(2 * MB);
  if (bytes.length === 0) throw new SluiceError('The request has no body. Send the file, or its first megabyte.');
  return contentIn(bytes);
}

resource('preview', 'tables/{keyspace}/{table}/preview', {
  POST: operation({
    id: 'previewLoad',
    summary: 'Show how the start of a file would be stored, and write nothing',
    query: optionsSchema,
    rows: BYTES,
    answers: {
      200: json(
        z.looseObject({
          error: z.string().nullable(),
          mapping: z.array(z.looseObject({ field: z.string(), column: z.string().nullable() })),
          columns: texts,
          rows: z.array(z.object({ line: z.int(), deletes: z.boolean(), cells: z.looseObject({}) })),
          read: z.int(),
          rejected: z.int(),
          whole: z.boolean(),
          problems: problemGroups,
          doubts: z.array(z.object({ option: z.string(), message: z.string() })),
          warnings: texts,
        }),
      ),
    },
    async handle({ rawBody, services: { database }, params, query }) {
      const file = await fileIn(rawBody);
      const { flavor } = await database.session();
      return {
        jsonBody: await withTable(database, params.keyspace!, params.table!, (table) =>
          previewLoad(file, table, flavor, query),
        ),
      };
    },
  }),
});

resource('infer', 'infer', {
  POST: operation({
    id: 'inferTable',
    summary: 'Propose a table for a file',
    query: readingOptions,
    rows: BYTES,
    answers: {
      200: json(
        z.object({
          definition: definitionSchema,
          options: z.looseObject({}),
          fields: z.array(z.object({ field: z.string(), column: z.string(), examples: texts })),
          warnings: texts,
        }),
      ),
    },
    handle: async ({ rawBody, query }) => ({ jsonBody: await inferTable(await fileIn(rawBody), query) }),
  }),
});
