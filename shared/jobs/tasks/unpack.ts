import { unpack } from '../../pipeline/read/text/unpack';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Plan } from '../../pipeline/stage/manifest';
import { isWanted, type Job } from '../record/job';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';
import type { Input, Output } from './contract';
import { fileOf } from './job-text';

/**
 * Copies a gzipped or otherwise encoded file to staging as plain UTF-8, for as long as a time slice lasts.
 * A decoder cannot be saved half way, so each slice decodes from the start and skips the parts already stored.
 */
export async function unpackFile(
  services: Services,
  job: Job,
  { parts: stored }: Input<'unpack'>,
): Promise<Output<'unpack'>> {
  const { staging, tuning } = services;
  const { reading } = await requireStaged<Plan>(services, staged.plan({ ...job, pass: 1 }));
  let deadline: number | undefined;
  let count = 0;
  for await (const part of inParts(unpack(fileOf(services, job), reading.packing), tuning.chunkBytes)) {
    if (count++ < stored) continue;
    deadline ??= Date.now() + tuning.sliceMs;
    await staging.writePart(staged.text(job), count - 1, part);
    if (Date.now() > deadline || !isWanted(await readJob(services, job.id), job)) return { parts: count };
  }
  await staging.joinParts(staged.text(job), count);
  return {};
}

/** Parts of one size, so that every slice cuts at the same places. */
async function* inParts(pieces: AsyncIterable<Buffer>, size: number): AsyncIterable<Buffer> {
  let held: Buffer[] = [];
  let length = 0;
  for await (const piece of pieces) {
    held.push(piece);
    length += piece.length;
    if (length < size) continue;
    let bytes = Buffer.concat(held);
    for (; bytes.length >= size; bytes = bytes.subarray(size)) yield bytes.subarray(0, size);
    [held, length] = [[bytes], bytes.length];
  }
  if (length > 0) yield Buffer.concat(held);
}
