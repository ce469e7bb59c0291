import { appendFileSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isAlive } from '../../shared/storage/scratch';
import type { Part } from './server-process';

/** The parts of a stack that was killed take a while to notice, and to save their data. */
const PATIENCE_MS = 30_000;

/** Keeps a second stack out of a data folder for as long as any process of the first lives. */
export async function lockData(
  folder: string,
  say: (message: string) => void,
  signal?: AbortSignal,
): Promise<Part & { add(pid: number): void }> {
  const path = join(folder, 'pids');
  const holders = (await readFile(path, 'utf8').catch(() => '')).split('\n').filter(Boolean).map(Number);
  if (holders.some(isAlive)) say(`Waiting for another stack to let go of ${folder}…`);
  for (const deadline = Date.now() + PATIENCE_MS; holders.some(isAlive); await sleep(200, undefined, { signal })) {
    if (Date.now() > deadline)
      throw new Error(`Another stack is using ${folder}. Stop it; or if none is, remove ${path}.`);
  }
  await writeFile(path, `${process.pid}\n`);
  return { add: (pid) => appendFileSync(path, `${pid}\n`), stop: () => rm(path, { force: true }) };
}
