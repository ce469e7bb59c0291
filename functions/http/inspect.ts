import { z } from 'zod';
import { SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { optionsSchema, readingOptions } from '../../shared/base/options';
import type { Table } from '../../shared/cassandra/schema';
import { inferTable } from '../../shared/immediate/infer-table';
import { previewLoad } from '../../shared/immediate/preview';
import type { GivenFile } from '../../shared/immediate/sample-files';
import { proposeFor } from '../../shared/jobs/intake/propose';
import { requireJob } from '../../shared/jobs/record/job-store';
import { isContainer } from '../../shared/pipeline/read/open-file';
import { contentIn } from '../../shared/storage/content';
import { definitionSchema } from '../../shared/tables/definition';
import { withTable } from '../../shared/tables/schema-cache';
import { problemGroups } from './answers';
import { filesInForm, isForm, withWholeBody } from './forms';
import { BYTES, type Call, json, operation, resource } from './route';

const texts = z.array(z.string());

/** Of a text, only the start is looked at. Other formats have their index at the end, so they must come whole. */
const TEXT_BYTES = 2 * MB;
const FILES = { ...BYTES, 'multipart/form-data': z.object({ file: z.array(z.string()) }) };

async function withFiles<T>({ request, rawBody }: Call<unknown, unknown>, use: (files: GivenFile[]) => Promise<T>) {
  const head = await rawBody.read(TEXT_BYTES);
  if (head.length === 0) throw new SluiceError('The request has no body. Send the file, or its first megabyte.');
  if (!isForm(request) && !isContainer(head)) return use([{ content: contentIn(head) }]);
  return withWholeBody(head, rawBody, async (bytes) =>
    use(isForm(request) ? await filesInForm(bytes, request) : [{ content: contentIn(bytes) }]),
  );
}

resource('preview', 'tables/{keyspace}/{table}/preview', {
  POST: operation({
    id: 'previewLoad',
    summary: 'Show how the start of a file would be stored, and write nothing',
    query: optionsSchema,
    rows: FILES,
    answers: {
      200: json(
        z.looseObject({
          error: z.string().nullable(),
          mapping: z.array(z.looseObject({ field: z.string(), column: z.string().nullable() })),
          columns: texts,
          rows: z.array(
            z.object({ file: z.string().optional(), line: z.int(), deletes: z.boolean(), cells: z.looseObject({}) }),
          ),
          read: z.int(),
          rejected: z.int(),
          whole: z.boolean(),
          problems: problemGroups,
          doubts: z.array(z.object({ option: z.string(), message: z.string() })),
          warnings: texts,
        }),
      ),
    },
    handle: (call) =>
      withFiles(call, async (files) => {
        const {
          services: { database },
          params,
          query,
        } = call;
        const { flavor } = await database.session();
        const preview = (table: Table) => previewLoad(files, table, flavor, query);
        return { jsonBody: await withTable(database, params.keyspace!, params.table!, preview) };
      }),
  }),
});

const proposalAnswer = json(
  z.object({
    definition: definitionSchema,
    options: z.looseObject({}),
    fields: z.array(z.object({ field: z.string(), column: z.string(), examples: texts })),
    doubts: z.object({ header: z.string(), key: z.string() }).partial(),
    warnings: texts,
  }),
);

resource('infer', 'infer', {
  POST: operation({
    id: 'inferTable',
    summary: 'Propose a table for a file',
    query: readingOptions,
    rows: FILES,
    answers: {
      200: proposalAnswer,
    },
    handle: (call) => withFiles(call, async (files) => ({ jsonBody: await inferTable(files, call.query) })),
  }),
});

resource('jobProposal', 'jobs/{id}/proposal', {
  GET: operation({
    id: 'proposeForJob',
    summary: 'Propose a table for the files of a job, such as one that found no table',
    answers: { 200: proposalAnswer },
    handle: async ({ services, params }) => ({
      jsonBody: await proposeFor(services, await requireJob(services, params.id!)),
    }),
  }),
});
