import { randomUUID } from 'node:crypto';
import { BlobServiceClient, type ContainerClient } from '@azure/storage-blob';
import { type QueueClient, QueueServiceClient } from '@azure/storage-queue';
import pLimit from 'p-limit';
import { bareEtag } from '../../shared/storage/store';
import type { BlobWrite } from './azurite';

/** Event Grid gives up on an event after a day. */
const RETRIED_FOR_MS = 86_400_000;

/** Azurite has no Event Grid, so this puts a BlobCreated event on a queue for each blob written to a container. */
export class EventGrid {
  private readonly container: ContainerClient;
  private readonly queue: QueueClient;
  private readonly inOrder = pLimit(1);

  constructor(connectionString: string, container: string, queue: string) {
    this.container = BlobServiceClient.fromConnectionString(connectionString).getContainerClient(container);
    this.queue = QueueServiceClient.fromConnectionString(connectionString).getQueueClient(queue);
  }

  /** Announces the blobs already there, in case the stack stopped before it could. Events may repeat in Azure too. */
  async start(): Promise<void> {
    await this.queue.createIfNotExists();
    const blobs = [];
    for await (const blob of this.container.listBlobsFlat())
      if (Date.now() - Number(blob.properties.lastModified) < RETRIED_FOR_MS) blobs.push(blob);
    for (const { name, properties } of blobs.sort(
      (a, b) => Number(a.properties.lastModified) - Number(b.properties.lastModified),
    )) {
      await this.announce(name, 'PutBlob', properties.lastModified);
    }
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
