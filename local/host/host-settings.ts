import { readFileSync } from 'node:fs';
import { join } from 'node:path';

interface HostJson {
  functionTimeout?: string;
  extensions?: {
    queues?: { batchSize?: number; maxDequeueCount?: number; visibilityTimeout?: string; messageEncoding?: string };
    durableTask?: {
      hubName?: string;
      maxConcurrentActivityFunctions?: number;
      maxConcurrentOrchestratorFunctions?: number;
    };
  };
}

const toMs = (timeSpan: string) => timeSpan.split(':').reduce((total, part) => total * 60 + Number(part), 0) * 1000;

/** What `host.json` says, with Azure's defaults. */
export function readHostSettings(folder: string) {
  const { functionTimeout = '00:30:00', extensions = {} } = JSON.parse(
    readFileSync(join(folder, 'host.json'), 'utf8'),
  ) as HostJson;
  const { queues = {}, durableTask = {} } = extensions;
  return {
    functionTimeoutMs: toMs(functionTimeout),
    batchSize: queues.batchSize ?? 16,
    maxDequeueCount: queues.maxDequeueCount ?? 5,
    visibilityTimeoutMs: toMs(queues.visibilityTimeout ?? '0'),
    decodesMessages: queues.messageEncoding?.toLowerCase() !== 'none',
    hubName: durableTask.hubName ?? 'TestHubName',
    activities: durableTask.maxConcurrentActivityFunctions ?? 10,
    orchestrators: durableTask.maxConcurrentOrchestratorFunctions ?? 5,
  };
}

export type HostSettings = ReturnType<typeof readHostSettings>;
