import { randomUUID } from 'node:crypto';
import { BlobServiceClient, type ContainerClient } from '@azure/storage-blob';
import { type QueueClient, QueueServiceClient } from '@azure/storage-queue';
import pLimit from 'p-limit';
import { bareEtag } from '../../shared/storage/store';
import type { BlobWrite } from './azurite';

/** Azurite has no Event Grid, so this puts a BlobCreated event on a queue for each blob written to a container. */
export class EventGrid {
  private readonly container: ContainerClient;
  private readonly queue: QueueClient;
  private readonly inOrder = pLimit(1);

  constructor(connectionString: string, container: string, queue: string) {
    this.container = BlobServiceClient.fromConnectionString(connectionString).getContainerClient(container);
    this.queue = QueueServiceClient.fromConnectionString(connectionString).getQueueClient(queue);
  }

  async start(): Promise<void> {
    await this.queue.createIfNotExists();
  }

  async written({ container, name, api }: BlobWrite): Promise<void> {
    if (container === this.container.containerName)
      await this.inOrder((time) => this.announce(name, api, time), new Date());
  }

  private async announce(name: string, api: string, time: Date): Promise<void> {
    const blob = this.container.getBlobClient(name);
    const { etag, contentLength, contentType, blobType } = await blob.getProperties();
    const event = {
      id: randomUUID(),
      topic: 'local',
      subject: `/blobServices/default/containers/${this.container.containerName}/blobs/${name}`,
      eventType: 'Microsoft.Storage.BlobCreated',
      eventTime: time.toISOString(),
      data: { api, eTag: bareEtag(etag!), contentLength, contentType, blobType, url: blob.url },
    };
    await this.queue.sendMessage(Buffer.from(JSON.stringify(event)).toString('base64'));
  }
}
