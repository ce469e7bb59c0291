import type { Options } from '../../shared/base/options';
import type { JobRecord } from '../../shared/jobs/record/job';
import { api, path, send } from '../api';
import type { TableRef } from '../format';
import { mayPass } from '../hooks';
import type { Chosen } from './chosen-files';

const BLOCK_BYTES = 4 * 1024 * 1024;
const BLOCKS_AT_ONCE = 3;
const TRIES = 6;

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

/** Uploads files in blocks, one after another, and starts their job. */
export async function sendFile(
  { files, name, size, corrects }: Chosen,
  to: TableRef,
  options: Options,
  signal: AbortSignal,
  onProgress: (sent: number) => void,
): Promise<JobRecord> {
  // randomUUID is missing from pages served over plain HTTP.
  const upload = [...crypto.getRandomValues(new Uint32Array(4))]
    .map((part) => part.toString(16).padStart(8, '0'))
    .join('');
  const [all, blocks] = [new Blob(files), Math.ceil(size / BLOCK_BYTES)];
  let [next, sent] = [0, 0];
  async function sendBlocks(): Promise<void> {
    while (next < blocks) {
      const index = next++;
      const body = all.slice(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
      await patiently(() => send(path`uploads/${upload}/blocks/${index}`, { method: 'PUT', body, signal }));
      onProgress((sent += body.size));
    }
  }
  await Promise.all(Array.from({ length: BLOCKS_AT_ONCE }, sendBlocks));
  signal.throwIfAborted();
  const parts = files.length > 1 ? files.map((file) => ({ name: file.name, size: file.size })) : undefined;
  const body = { ...to, name, blocks, size, files: parts, options, tags: corrects && { corrects } };
  return patiently(() => api<JobRecord>(path`uploads/${upload}/load`, { method: 'POST', body }));
}
