// What runs in the service's worker threads: the functions that are given to `compute`.
import { getHeapStatistics } from 'node:v8';
import { parentPort } from 'node:worker_threads';
import { type Answer, packed, unpacked } from '../shared/capacity/threads';
import { SluiceError } from '../shared/errors';
import { convertChunk } from '../shared/rows/convert-chunk';
import { batchOf } from '../shared/scans/batch';
import { renderPage } from '../shared/tables/render-page';
import { schedule } from '../shared/writer/schedule';

const FUNCTIONS = { convertChunk, batchOf, renderPage, schedule };

function answer(name: keyof typeof FUNCTIONS, args: unknown[]): Omit<Answer, 'heldBytes'> {
  try {
    return { result: (FUNCTIONS[name] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    return { error: error as Error, fault: error instanceof SluiceError ? error.fault : undefined };
  }
}

parentPort!.on('message', (bytes: Uint8Array) => {
  const answered = answer(...unpacked<Parameters<typeof answer>>(bytes));
  const { total_physical_size: heap, external_memory: buffers } = getHeapStatistics();
  parentPort!.postMessage(...packed({ ...answered, heldBytes: heap + buffers } satisfies Answer));
});
