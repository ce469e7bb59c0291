import { randomUUID } from 'node:crypto';
import type { Options } from '../../base/options';
import type { Table } from '../../cassandra/schema';
import { staged } from '../../pipeline/stage/blobs';
import { startJob } from '../lifecycle/start';
import { type JobRecord, newJob } from '../record/job';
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
export function startStaged(
  services: Services,
  id: string,
  table: Table,
  size: number,
  details: Pick<JobRecord, 'source' | 'options'>,
): Promise<JobRecord> {
  const origin = { name: staged.body(id), etag: '', size, staged: true };
  return startJob(services, newJob({ id, keyspace: table.keyspace, table: table.name, origin, ...details }));
}
