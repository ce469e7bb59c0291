// What runs in the service's worker threads: the functions that are given to `compute`.
import { getHeapStatistics } from 'node:v8';
import { parentPort } from 'node:worker_threads';
import { SluiceError } from '../shared/base/errors';
import { renderPage } from '../shared/immediate/render-page';
import { inTimeOrder } from '../shared/pipeline/compare/time-order';
import { convertBatch, recordsIn } from '../shared/pipeline/convert/parquet/convert-batch';
import { convertChunk } from '../shared/pipeline/convert/text/convert-chunk';
import { countRows } from '../shared/pipeline/read/parquet/decode-page';
import { convertPages } from '../shared/pipeline/source/table-plan';
import { sendOrder } from '../shared/pipeline/write/send-order';
import { type Answer, packed, unpacked } from './thread-pool';

const FUNCTIONS = {
  convertChunk,
  convertBatch,
  recordsIn,
  countRows,
  convertPages,
  renderPage,
  inTimeOrder,
  sendOrder,
};

async function answer(name: keyof typeof FUNCTIONS, args: unknown[]): Promise<Omit<Answer, 'heldBytes'>> {
  try {
    return { result: await (FUNCTIONS[name] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    return { error: error as Error, fault: error instanceof SluiceError ? error.fault : undefined };
  }
}

async function reply(bytes: Uint8Array): Promise<void> {
  const answered = await answer(...unpacked<Parameters<typeof answer>>(bytes));
  const { total_physical_size: heap, external_memory: buffers } = getHeapStatistics();
  parentPort!.postMessage(...packed({ ...answered, heldBytes: heap + buffers } satisfies Answer));
}

parentPort!.on('message', (bytes: Uint8Array) => void reply(bytes));
