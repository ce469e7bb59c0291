import { createHash, type Hash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SluiceError } from '../../base/errors';
import type { Options } from '../../base/options';
import type { Table } from '../../cassandra/schema';
import { staged } from '../../pipeline/stage/manifest';
import { updateDocument, writeDocument } from '../../storage/documents';
import type { Store } from '../../storage/store';
import { type Job, newJob } from '../record/job';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';
import { startJob } from './from-drop';

/** After this long, a request that never finished is taken to have died. */
const ABANDONED_MS = 240_000;

export const REQUESTS = 'requests/';

export const newJobId = (): string => randomUUID().replaceAll('-', '');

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
): Promise<Job> {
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
  details: Pick<Job, 'source' | 'options'>,
): Promise<Job> {
  const origin = { name: staged.body(id), etag: '', size, staged: true };
  return startJob(services, newJob({ id, keyspace: table.keyspace, table: table.name, origin, ...details }));
}

interface Remembered<T> {
  fingerprint: string;
  attempt: string;
  startedAt: number;
  answer?: T;
}

/** Begins the hash that tells a repeat of a request from another with the same key. */
export const requestHash = (request: unknown): Hash => createHash('sha256').update(JSON.stringify(request));

/**
 * Handles a request once for its idempotency key, which `id` stands for, and gives the same answer to repeats.
 * An answer that `isFinal` rejects is forgotten, so that a repeat tries again.
 */
export async function once<T>(
  control: Store,
  id: string,
  fingerprint: string,
  handle: () => Promise<T>,
  isFinal: (answer: T) => boolean,
): Promise<T> {
  const name = `${REQUESTS}${id}.json`;
  const mine: Remembered<T> = { fingerprint, attempt: randomUUID(), startedAt: Date.now() };
  const found = (await updateDocument<Remembered<T>>(control, name, (current) =>
    !current || (!current.answer && Date.now() - current.startedAt > ABANDONED_MS) ? mine : undefined,
  ))!;
  if (found.fingerprint !== fingerprint) {
    throw new SluiceError(
      'This Idempotency-Key was used for another request. Give each request its own key.',
      'conflict',
    );
  }
  if (found.answer) return found.answer;
  if (found.attempt !== mine.attempt) {
    // Its twin is still at work, and usually nearly done.
    if (Date.now() - found.startedAt > 30_000)
      throw new SluiceError('The first request with this Idempotency-Key has not ended. Try again later.', 'conflict');
    await sleep(100);
    return once(control, id, fingerprint, handle, isFinal);
  }

  let answer: T | undefined;
  try {
    return (answer = await handle());
  } finally {
    await (answer && isFinal(answer) ? writeDocument(control, name, { ...mine, answer }) : control.remove(name));
  }
}
