import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../shared/base/errors';
import { isFinished, type JobRecord } from '../shared/jobs/record/job';
import { progressDisplay } from './show-job';
import { UsageError } from './terminal';

const TRIES = 6;

export class ServiceError extends Error {
  /** `status` is 0 if no answer came. */
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** A running Sluice service. */
export class Service {
  private readonly origin: string;
  readonly #key: string;
  private hasAnswered = false;

  constructor(
    { url = process.env.SLUICE_URL, key = process.env.SLUICE_KEY }: { url?: string; key?: string },
    private readonly signal?: AbortSignal,
  ) {
    if (!url || !/^https?:/.test(url) || !URL.canParse(url))
      throw new UsageError(
        '--url must be the address of the service, such as http://127.0.0.1:7071. SLUICE_URL can give it too.',
      );
    const { origin, searchParams } = new URL(url);
    this.origin = origin;
    this.#key = key ?? searchParams.get('code') ?? '';
  }

  async json<T>(path: string, method = 'GET', body?: object): Promise<T> {
    return (await (await this.send(path, method, body && JSON.stringify(body))).json()) as T;
  }

  /** Every request that the commands make is safe to repeat. A service that has never answered is probably misnamed. */
  async send(path: string, method = 'GET', body?: string | Buffer): Promise<Response> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.sendOnce(path, method, body);
      } catch (error) {
        const mayPass =
          error instanceof ServiceError &&
          (error.status === 0 ? this.hasAnswered : [429, 500, 502, 503, 504].includes(error.status));
        if (!mayPass || tries === TRIES) throw error;
        await sleep(250 * 2 ** tries, undefined, { signal: this.signal });
      }
    }
  }

  /** Shows a job's progress until it ends. */
  async follow(id: string): Promise<JobRecord> {
    const progress = progressDisplay();
    try {
      for (let pause = 100; ; pause = Math.min(1000, 2 * pause)) {
        const job = await this.json<JobRecord>(`jobs/${encodeURIComponent(id)}`);
        if (isFinished(job)) return job;
        progress.show(job);
        await sleep(pause, undefined, { signal: this.signal });
      }
    } finally {
      progress.clear();
    }
  }

  private async sendOnce(path: string, method: string, body?: string | Buffer): Promise<Response> {
    const [headers, { origin, signal }] = [{ 'x-functions-key': this.#key }, this];
    const response = await fetch(`${origin}/api/${path}`, { method, headers, body, signal }).catch((error: Error) => {
      signal?.throwIfAborted();
      throw new ServiceError(`${origin} cannot be reached: ${messageOf(error.cause ?? error)}`, 0);
    });
    this.hasAnswered = true;
    if (response.ok) return response;
    const { status } = response;
    if (status === 401)
      throw new ServiceError('The service wants its function key. Give it with --key or SLUICE_KEY.', status);
    const { detail } = (await response.json().catch(() => ({}))) as { detail?: string };
    throw new ServiceError(detail ?? `The service answered ${status}.`, status);
  }
}
