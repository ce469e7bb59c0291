import { deserialize, serialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { type Fault, SluiceError } from '../base/errors';
import { MB } from '../base/limits';

// One value can take seconds to convert, and nothing can pause that. So the service, which must go on answering and
// renewing its leases, converts in other threads. The command line has nothing else to do, and saves their start-up.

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

let threads: { small: Thread; large: Thread } | undefined;

/** From now on `compute` uses threads. `script` must serve every function that is given to it. */
export function computeInThreads(script: string): void {
  threads = { small: new Thread(script), large: new Thread(script) };
}

/** Calls a pure function whose input has `size` bytes. */
export async function compute<Args extends unknown[], Result>(
  size: number,
  pure: (...args: Args) => Result,
  ...args: Args
): Promise<Result> {
  if (!threads || size <= INLINE_BYTES) return pure(...args);
  return (await threads[size <= SMALL_BYTES ? 'small' : 'large'].call(pure.name, args)) as Result;
}
