import type { Options } from '../../shared/base/options';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path, send } from '../api';
import type { TableRef } from '../format';
import { mayPass } from '../hooks';

const BLOCK_BYTES = 4 * 1024 * 1024;
const BLOCKS_AT_ONCE = 3;
const TRIES = 6;

/** As much of a file as a preview or a proposal looks at. */
export const headOf = (file: File): Blob => file.slice(0, 1024 * 1024);

/** Every request of an upload is safe to repeat. */
async function patiently<T>(request: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (tries === TRIES || !mayPass(error)) throw error;
      await new Promise((wake) => setTimeout(wake, 250 * 2 ** tries));
    }
  }
}

/** Uploads a file in blocks, and starts its job. */
export async function sendFile(
  file: File,
  to: TableRef,
  options: Options,
  signal: AbortSignal,
  onProgress: (sent: number) => void,
): Promise<JobRecord> {
  // randomUUID is missing from pages served over plain HTTP.
  const upload = [...crypto.getRandomValues(new Uint32Array(4))]
    .map((part) => part.toString(16).padStart(8, '0'))
    .join('');
  const blocks = Math.ceil(file.size / BLOCK_BYTES);
  let [next, sent] = [0, 0];
  async function sendBlocks(): Promise<void> {
    while (next < blocks) {
      const index = next++;
      const body = file.slice(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
      await patiently(() => send(path`uploads/${upload}/blocks/${index}`, { method: 'PUT', body, signal }));
      onProgress((sent += body.size));
    }
  }
  await Promise.all(Array.from({ length: BLOCKS_AT_ONCE }, sendBlocks));
  signal.throwIfAborted();
  const body = { ...to, name: file.name, blocks, size: file.size, options };
  return patiently(() => api<JobRecord>(path`uploads/${upload}/load`, { method: 'POST', body }));
}
