import { app } from '@azure/functions';
import { type ModelBindingData, ResourceFactoryResolver } from '@azure/functions-extensions-base';
import { choiceSetting } from '../shared/base/settings';
import { decoded, EVENT_QUEUE } from '../shared/jobs/drops/blob-events';
import { failPoisoned, startDrop, startFromMessage } from '../shared/jobs/intake/from-drop';
import { CONTAINERS } from '../shared/storage/containers';
import { durableClient, servicesFor } from './services';

const binding = { connection: 'AzureWebJobsStorage', extraInputs: [durableClient] };
const trigger = choiceSetting(process.env, 'SLUICE_TRIGGER', ['blob', 'queue']) ?? 'blob';

if (trigger === 'queue') {
  app.storageQueue('blobCreated', {
    ...binding,
    queueName: EVENT_QUEUE,
    handler: async (message, context) => startFromMessage(await servicesFor(context), decoded(message)),
  });
} else {
  // With an SDK binding the host sends the blob's name in place of its bytes, and the name is all that is needed.
  ResourceFactoryResolver.getInstance().registerResourceFactory('AzureStorageBlobs', (data) =>
    JSON.parse(Buffer.from((data as ModelBindingData).content!).toString()),
  );
  app.storageBlob('blobDropped', {
    ...binding,
    path: `${CONTAINERS.sources}/{name}`,
    sdkBinding: true,
    handler: async (blob: { BlobName: string }, context) =>
      startDrop(await servicesFor(context), { name: blob.BlobName }),
  });
}

app.storageQueue('poisoned', {
  ...binding,
  queueName: trigger === 'queue' ? `${EVENT_QUEUE}-poison` : 'webjobs-blobtrigger-poison',
  handler: async (message, context) => {
    // First, since what broke the event's own handler may break the rest of this one, and an alert rests on the line.
    context.log(JSON.stringify({ event: 'poison' }));
    await failPoisoned(await servicesFor(context), decoded(message));
  },
});
