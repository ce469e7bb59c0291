import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { InvocationContext } from '@azure/functions';

// The Functions library writes an answer as fast as it is given one, so for a slow caller it all piles up in memory.
// It does not hand out its response, but Node announces each one, and the host names the invocation in a header.

/** Azure itself gives a request no longer. */
const STALLED_MS = 230_000;

const responses = new Map<string, ServerResponse>();

subscribe('http.server.request.start', (message) => {
  const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
  const invocation = request.headers['x-ms-invocation-id'];
  if (typeof invocation !== 'string') return;
  responses.set(invocation, response);
  response.once('close', () => responses.delete(invocation));
});

/** How far a caller has taken its answer. */
export class Outflow {
  /** Undefined if the caller has gone already. */
  private readonly response: ServerResponse | undefined;

  constructor({ invocationId }: InvocationContext) {
    this.response = responses.get(invocationId);
  }

  /** Resolves when the caller has all of the answer, or has gone. */
  ended(): Promise<void> {
    return this.until('close');
  }

  /** Resolves when the caller has taken what was written so far. False if it has gone instead. */
  async readyForMore(): Promise<boolean> {
    if (this.response?.writableNeedDrain) await this.until('drain');
    return !this.response?.destroyed;
  }

  private async until(event: string): Promise<void> {
    const { response } = this;
    if (!response || response.destroyed) return;
    // A caller that takes nothing must not hold its memory for ever.
    const stalled = setTimeout(() => response.destroy(), STALLED_MS);
    await new Promise<void>((resolve) => {
      const done = () => {
        clearTimeout(stalled);
        response.off(event, done).off('close', done);
        resolve();
      };
      response.on(event, done).on('close', done);
    });
  }
}
