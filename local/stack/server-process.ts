import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

/** A part of the stack that is running. */
export interface Part {
  /** If it is a process of its own. */
  pid?: number;
  stop(): Promise<void>;
}

interface Launch {
  name: string;
  command: string[];
  /** The output line that says it is ready; without one, it is ready when it has ended well. */
  ready?: RegExp;
  signal?: AbortSignal;
  onLine?: (line: string) => void;
}

/** Starts a program that cannot outlive this process, and waits until it is ready. */
export async function launch({ name, command, ready, signal, onLine }: Launch): Promise<Part> {
  signal?.throwIfAborted();
  // Its own process group keeps Ctrl-C from it, so that the stack can stop its parts in order.
  const guard = spawn(process.execPath, [require.resolve('./guard'), ...command], {
    stdio: ['pipe', 'pipe', 'ignore'],
    detached: true,
    windowsHide: true,
  });
  const closed = once(guard, 'close');
  const stop = async () => {
    guard.stdin.end();
    await closed;
  };

  const lastLines: string[] = [];
  const abort = () => void stop();
  signal?.addEventListener('abort', abort);
  await new Promise<void>((resolve, reject) => {
    createInterface(guard.stdout).on('line', (line) => {
      if (lastLines.push(line) > 15) lastLines.shift();
      if (ready?.test(line)) resolve();
      onLine?.(line);
    });
    void closed.then(([code]) =>
      code === 0 && !ready ? resolve() : reject(new Error(`${name} failed:\n${lastLines.join('\n')}`)),
    );
  }).finally(() => signal?.removeEventListener('abort', abort));
  return { pid: guard.pid, stop };
}
