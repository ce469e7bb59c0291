import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../cassandra/schema';
import { SluiceError } from '../errors';
import type { Options } from '../options';
import { updateDocument, writeDocument } from '../storage/documents';
import type { Store } from '../storage/store';
import { type Job, newJob } from './job';
import { readJob } from './records';
import type { Services } from './services';
import { staged } from './staging';
import { startJob } from './start';

/** After this long, a request that never finished is taken to have died. */
const ABANDONED_MS = 240_000;

export const REQUESTS = 'requests/';

export const newJobId = (): string => randomUUID().replaceAll('-', '');

/** Makes a job of a request's body. */
export async function startBody(
  services: Services,
  id: string,
  table: Table,
  body: Buffer,
  options: Options,
): Promise<Job> {
  const existing = await readJob(services, id);
  if (existing) return startJob(services, existing);
  await services.staging.write(staged.body(id), body);
  return startStaged(services, id, table, body.length, {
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

/**
 * Handles a request once for its idempotency key, which `id` stands for, and gives the same answer to repeats.
 * An answer that `isFinal` rejects is forgotten, so that a repeat tries again.
 */
export async function once<T>(
  control: Store,
  id: string,
  content: (string | Buffer)[],
  handle: () => Promise<T>,
  isFinal: (answer: T) => boolean,
): Promise<T> {
  const name = `${REQUESTS}${id}.json`;
  const fingerprint = content.reduce((hash, part) => hash.update(part), createHash('sha256')).digest('hex');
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
    return once(control, id, content, handle, isFinal);
  }

  let answer: T | undefined;
  try {
    return (answer = await handle());
  } finally {
    await (answer && isFinal(answer) ? writeDocument(control, name, { ...mine, answer }) : control.remove(name));
  }
}
