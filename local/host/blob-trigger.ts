import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { BlobServiceClient } from '@azure/storage-blob';
import type { HostSettings } from './host-settings';
import { enqueue, poll, queueOf } from './queue-trigger';
import { type AppFunction, errorText, log } from './worker';

/** Scans the container, and calls the function once for each version of each blob. */
export function runBlobTrigger(fn: AppFunction, settings: HostSettings, receiptsFile: string): Promise<never> {
  const { path, connection, sdkBinding } = fn.trigger as { path?: string; connection?: string; sdkBinding?: boolean };
  if (!sdkBinding) throw new Error(`The local host runs ${fn.name} only with sdkBinding.`);
  const containerName = path!.split('/')[0]!;
  const container = BlobServiceClient.fromConnectionString(process.env[connection!]!).getContainerClient(containerName);
  const receipts = new Set(existsSync(receiptsFile) ? readFileSync(receiptsFile, 'utf8').split('\n') : []);

  async function handle(name: string, etag: string): Promise<void> {
    const identity = { ContainerName: containerName, BlobName: name };
    const content = Buffer.from(JSON.stringify({ Connection: connection, ...identity }));
    const modelBindingData = { version: '1.0', source: 'AzureStorageBlobs', contentType: 'application/json', content };
    for (let attempt = 1; attempt <= settings.maxDequeueCount; attempt++) {
      try {
        await fn.invoke({ modelBindingData }, { BlobTrigger: { string: `${containerName}/${name}` } });
        return;
      } catch (error) {
        log(`${fn.name} failed on try ${attempt}: ${errorText(error)}`);
      }
    }
    const message = {
      Type: 'BlobTrigger',
      FunctionId: `Host.Functions.${fn.name}`,
      BlobType: 'BlockBlob',
      ...identity,
      ETag: etag,
    };
    await enqueue(queueOf(fn, 'webjobs-blobtrigger-poison'), Buffer.from(JSON.stringify(message)).toString('base64'));
  }

  return poll(containerName, 250, async () => {
    const fresh = [];
    for await (const { name, properties } of container.listBlobsFlat()) {
      const receipt = JSON.stringify([fn.name, name, properties.etag]);
      if (!receipts.has(receipt)) fresh.push({ name, receipt, ...properties });
    }
    for (const { name, etag, receipt } of fresh.sort((a, b) => a.lastModified.getTime() - b.lastModified.getTime())) {
      await handle(name, etag);
      receipts.add(receipt);
      appendFileSync(receiptsFile, `${receipt}\n`);
    }
    return fresh.length > 0;
  });
}
