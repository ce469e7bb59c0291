import { createHash, type Hash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SluiceError } from '../../shared/base/errors';
import { REQUESTS } from '../../shared/jobs/intake/clean-up';
import { updateDocument, writeDocument } from '../../shared/storage/documents';
import type { Store } from '../../shared/storage/store';

/** After this long, a request that never finished is taken to have died. */
const ABANDONED_MS = 240_000;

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
    // The first request is still at work, and usually nearly done.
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
