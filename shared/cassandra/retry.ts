import { setTimeout as sleep } from 'node:timers/promises';
import { DatabaseError } from './failures';

interface RetryPolicy {
  /** Throttled tries are not counted. */
  tries: number;
  /** The wait after the first failure, which doubles with each further one. */
  firstMs: number;
  /** A pacer waits out throttling, and the caller can afford a slow failure. */
  paced?: boolean;
}

export const RETRIES = {
  /** Somebody is waiting for the answer. */
  query: { tries: 2, firstMs: 25 },
  page: { tries: 6, firstMs: 100, paced: true },
  row: { tries: 16, firstMs: 20, paced: true },
} satisfies Record<string, RetryPolicy>;

/** After this long the failure is handed back, so that a request or a time slice can end. */
const PATIENCE_MS = 20_000;

export const backoffMs = ({ firstMs }: RetryPolicy, failures: number): number =>
  Math.min(1000, firstMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);

/** Runs an idempotent request, and again if it is throttled or fails in a way that may pass. */
export async function withRetries<T>(policy: RetryPolicy, request: (failures: number) => Promise<T>): Promise<T> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let tries = 1, failures = 0; ; tries++) {
    try {
      return await request(failures);
    } catch (error) {
      if (!(error instanceof DatabaseError) || !error.passing) throw error;
      const { kind, retryAfterMs = 0 } = error.failure;
      const throttled = kind === 'throttled';
      if (!throttled) failures++;
      if (failures === policy.tries || (performance.now() > deadline && (throttled || !policy.paced))) throw error;
      if (!throttled) await sleep(backoffMs(policy, failures));
      else if (!policy.paced) await sleep(retryAfterMs + backoffMs(policy, tries));
    }
  }
}
