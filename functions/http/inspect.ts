import { z } from 'zod';
import { SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { memory } from '../../shared/base/memory';
import { optionsSchema, readingOptions } from '../../shared/base/options';
import type { Table } from '../../shared/cassandra/schema';
import { inferTable } from '../../shared/immediate/infer-table';
import { previewLoad } from '../../shared/immediate/preview';
import type { GivenFile } from '../../shared/immediate/sample-files';
import { someDataFiles } from '../../shared/pipeline/read/archive/paths';
import { isContainer } from '../../shared/pipeline/read/open-file';
import { contentIn } from '../../shared/storage/content';
import { definitionSchema } from '../../shared/tables/definition';
import { withTable } from '../../shared/tables/schema-cache';
import { problemGroups } from './answers';
import { BodyTooLarge } from './body';
import { BYTES, type Call, json, operation, resource } from './route';

const texts = z.array(z.string());

/** Of a text, only the start is looked at. Other formats have their index at the end, so they must come whole. */
const [TEXT_BYTES, WHOLE_BYTES] = [2 * MB, 32 * MB];
const FILES = { ...BYTES, 'multipart/form-data': z.object({ file: z.array(z.string()) }) };

async function withFiles<T>({ request, rawBody }: Call<unknown, unknown>, use: (files: GivenFile[]) => Promise<T>) {
  const head = await rawBody.read(TEXT_BYTES);
  if (head.length === 0) throw new SluiceError('The request has no body. Send the file, or its first megabyte.');
  const type = request.headers.get('content-type') ?? '';
  const isForm = /^multipart\/form-data/i.test(type);
  if (!isForm && !isContainer(head)) return use([{ content: contentIn(head) }]);
  return memory.requests.use(4 * WHOLE_BYTES, async () => {
    const bytes = Buffer.concat([head, await rawBody.read(WHOLE_BYTES + 1 - head.length)]);
    if (bytes.length > WHOLE_BYTES)
      throw new BodyTooLarge(`This route takes at most ${WHOLE_BYTES / MB} MB. Send fewer files, or load with dryRun.`);
    return use(isForm ? await filesInForm(bytes, type) : [{ content: contentIn(bytes) }]);
  });
}

async function filesInForm(bytes: Buffer, type: string): Promise<GivenFile[]> {
  const form = await new Response(bytes, { headers: { 'content-type': type } }).formData().catch(() => {
    throw new SluiceError('The body is not a well-formed multipart form. Send each file as a part with a filename.');
  });
  const parts = [...form.values()].filter((part) => typeof part !== 'string');
  const files = [];
  for (const part of parts.length === 1 ? parts : someDataFiles(parts)) {
    const content = contentIn(Buffer.from(await part.arrayBuffer()));
    files.push({ name: parts.length > 1 ? part.name : undefined, path: part.name, content });
  }
  return files;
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

resource('infer', 'infer', {
  POST: operation({
    id: 'inferTable',
    summary: 'Propose a table for a file',
    query: readingOptions,
    rows: FILES,
    answers: {
      200: json(
        z.object({
          definition: definitionSchema,
          options: z.looseObject({}),
          fields: z.array(z.object({ field: z.string(), column: z.string(), examples: texts })),
          doubts: z.object({ header: z.string(), key: z.string() }).partial(),
          warnings: texts,
        }),
      ),
    },
    handle: (call) => withFiles(call, async (files) => ({ jsonBody: await inferTable(files, call.query) })),
  }),
});
