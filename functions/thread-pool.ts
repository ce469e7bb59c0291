import { deserialize, serialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { computeWith } from '../shared/base/compute';
import { type Fault, SluiceError } from '../shared/base/errors';
import { MB } from '../shared/base/limits';

/** Below this, the slowest input still takes only a few hundredths of a second. */
const INLINE_BYTES = 4096;
/** Inputs up to this size have a thread of their own, so that a request does not queue behind a job's chunks. */
const SMALL_BYTES = 1.5 * MB;
const IDLE_MS = 30_000;
/** Without a limit, a heap is collected only as the machine's memory requires. */
const HEAP_MB = 448;
/** A thread keeps its garbage while it is idle, so one that has grown past this is replaced. */
const BLOATED_BYTES = 160 * MB;

export interface Answer {
  result?: unknown;
  error?: Error;
  /** Set if `error` was a SluiceError, which crosses as a plain one. */
  fault?: Fault;
  /** The memory that the thread now holds. */
  heldBytes: number;
}

/** Runs one call at a time, which bounds its memory. It starts when needed, and ends when idle. */
class Thread {
  private readonly oneAtATime = pLimit(1);
  private worker: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;

  constructor(private readonly script: string) {}

  call(name: string, args: unknown[]): Promise<unknown> {
    return this.oneAtATime(async () => {
      clearTimeout(this.idle);
      const { result, error, fault, heldBytes } = await this.ask(name, args).finally(() => {
        this.idle = setTimeout(() => this.end(), IDLE_MS).unref();
      });
      if (heldBytes > BLOATED_BYTES) this.end();
      if (error) throw fault ? new SluiceError(error.message, fault) : error;
      return result;
    });
  }

  private ask(name: string, args: unknown[]): Promise<Answer> {
    const worker = (this.worker ??= new Worker(this.script, { resourceLimits: { maxOldGenerationSizeMb: HEAP_MB } }));
    return new Promise<Answer>((resolve, reject) => {
      worker.ref();
      worker.on('message', (bytes: Uint8Array) => resolve(unpacked(bytes)));
      worker.on('error', (error) => {
        this.end();
        reject(error);
      });
      worker.postMessage(...packed([name, args]));
    }).finally(() => worker.removeAllListeners('message').removeAllListeners('error').unref());
  }

  private end(): void {
    void this.worker?.terminate();
    this.worker = undefined;
  }
}

/** Unlike a message's own cloning, this keeps Buffers as Buffers, and copies no more of a slice than the slice. */
export function packed(value: unknown): [Uint8Array, ArrayBuffer[]] {
  const bytes = new Uint8Array(serialize(value));
  return [bytes, [bytes.buffer]];
}

export const unpacked = <T>({ buffer }: Uint8Array): T => deserialize(Buffer.from(buffer)) as T;

/** From now on `compute` uses threads. `script` must serve every function that is given to it. */
export function computeInThreads(script: string): void {
  const [small, large] = [new Thread(script), new Thread(script)];
  computeWith((size, name, args) =>
    size <= INLINE_BYTES ? undefined : (size <= SMALL_BYTES ? small : large).call(name, args),
  );
}
