import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { quoted, SluiceError } from '../../base/errors';
import { type Options, optionsSchema } from '../../base/options';
import { readTable, type Table } from '../../cassandra/schema';
import { checkOptions } from '../../pipeline/convert/mapping';
import { someDataFiles } from '../../pipeline/read/archive/paths';
import type { InputFile } from '../../pipeline/source/survey';
import { staged } from '../../pipeline/stage/blobs';
import { writeDocument } from '../../storage/documents';
import { PartsMissing } from '../../storage/store';
import { startJob } from '../lifecycle/start';
import { type JobRecord, newJob, type Origin } from '../record/job';
import { jobIdOf } from '../record/job-ids';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';

/** A body whose blocks are in staging. They stay apart from those of a repeat of the request, until they are joined. */
export interface SpooledBody {
  writer: string;
  blocks: number;
  size: number;
}

export async function spoolBody(
  { staging }: Services,
  id: string,
  blocks: AsyncIterable<Buffer>,
): Promise<SpooledBody> {
  const spooled = { writer: randomUUID(), blocks: 0, size: 0 };
  for await (const block of blocks) {
    await staging.writePart(staged.body(id), spooled.blocks++, block, spooled.writer);
    spooled.size += block.length;
  }
  return spooled;
}

/** Makes a job of a request's body. */
export async function startBody(
  services: Services,
  id: string,
  table: Table,
  body: Buffer | SpooledBody,
  options: Options,
): Promise<JobRecord> {
  const existing = await readJob(services, id);
  if (existing) return startJob(services, existing);
  const [{ staging }, name] = [services, staged.body(id)];
  await ('writer' in body ? staging.joinParts(name, body.blocks, body.writer) : staging.write(name, body));
  return startStaged(services, id, table, 'writer' in body ? body.size : body.length, {
    source: 'HTTP request',
    options: { maxRejected: 0, ...options },
  });
}

/** Starts the load of what has been stored as the job's body. */
function startStaged(
  services: Services,
  id: string,
  table: Table,
  size: number,
  details: Pick<JobRecord, 'source' | 'options' | 'tags'>,
  naming: Pick<Origin, 'called' | 'listed'> = {},
): Promise<JobRecord> {
  const origin = { name: staged.body(id), etag: '', size, staged: true, ...naming };
  return startJob(services, newJob({ id, keyspace: table.keyspace, table: table.name, origin, ...details }));
}

/** Storage joins no more than this. */
const MOST_BLOCKS = 50_000;

export const uploadRequest = z.strictObject({
  keyspace: z.string().min(1),
  table: z.string().min(1),
  name: z.string().min(1).max(1024).describe("the file's name, which becomes the job's source"),
  blocks: z.int().min(1).max(MOST_BLOCKS),
  size: z.int().min(1).describe('of all the blocks together, in bytes'),
  files: z
    .array(z.strictObject({ name: z.string().min(1).max(1024), size: z.int().min(0) }))
    .min(1)
    .optional()
    .describe('if the blocks hold several files, one after another: their paths and sizes'),
  options: optionsSchema.optional(),
  tags: z.record(z.string().max(100), z.string().max(1000)).optional(),
});

function jobIdOfUpload(upload: string): string {
  if (/^[\w-]{16,64}$/.test(upload)) return jobIdOf('upload', upload);
  throw new SluiceError(`${quoted(upload)} cannot name an upload. Use a new UUID for each file.`);
}

/** Sending a block again is harmless. Storage discards blocks that are never joined. */
export async function storeBlock({ staging }: Services, upload: string, index: string, bytes: Buffer): Promise<void> {
  const id = jobIdOfUpload(upload);
  if (!/^\d+$/.test(index) || Number(index) >= MOST_BLOCKS)
    throw new SluiceError(`${quoted(index)} is not a block's number. Count from 0, up to ${MOST_BLOCKS - 1}.`);
  if (bytes.length === 0) throw new SluiceError("The block is empty. Send the file's bytes as the body.");
  await staging.writePart(staged.body(id), Number(index), bytes);
}

/** Joins an upload's blocks and loads them. A repeat gives the same job. */
export async function startUpload(
  services: Services,
  upload: string,
  request: z.infer<typeof uploadRequest>,
): Promise<JobRecord> {
  const { blocks, size, files, options = {} } = request;
  const id = jobIdOfUpload(upload);
  const existing = await readJob(services, id);
  if (existing) return startJob(services, existing);
  const table = await readTable(services.database, request.keyspace, request.table);
  checkOptions(table, options);

  const name = staged.body(id);
  const inputs = files && filesWithin(name, size, files);
  await services.staging.joinParts(name, blocks).catch((error: unknown) => {
    if (!(error instanceof PartsMissing)) throw error;
    throw new SluiceError(
      `Some of the blocks 0 to ${blocks - 1} have not arrived. Send them, then ask again.`,
      'conflict',
    );
  });
  const arrived = (await services.staging.stat(name))?.size;
  if (arrived !== size) {
    await services.staging.remove(name);
    throw new SluiceError(`The blocks hold ${arrived} bytes, not ${size}. Upload the file again.`, 'conflict');
  }
  if (inputs) await writeDocument(services.staging, staged.inputs(id), { inputs });
  const naming = inputs ? { listed: true } : { called: request.name };
  return startStaged(services, id, table, size, { source: request.name, options, tags: request.tags }, naming);
}

function filesWithin(blob: string, total: number, files: { name: string; size: number }[]): InputFile[] {
  let end = 0;
  const all = files.map(({ name, size }) => ({
    name,
    path: name,
    at: { name: blob, staged: true, start: (end += size) - size, size },
  }));
  if (end !== total) throw new SluiceError(`The files' sizes add up to ${end}, and size is ${total}. Correct one.`);
  return someDataFiles(all);
}
