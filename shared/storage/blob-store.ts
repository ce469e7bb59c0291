import { createHash } from 'node:crypto';
import { extname } from 'node:path';
import { buffer } from 'node:stream/consumers';
import {
  type BlobItem,
  BlobServiceClient,
  type ContainerClient,
  type StoragePipelineOptions,
} from '@azure/storage-blob';
import { SluiceError } from '../base/errors';
import type { Environment } from '../base/settings';
import { azureCredential } from '../secrets/credential';
import { codeOf, explainStorageFailure, statusOf } from './blob-failures';
import { CONTAINERS } from './containers';
import { sourceChanged } from './documents';
import { bareEtag, type Condition, type Item, PartsMissing, type Store, type Written } from './store';

// Brief retries only: the job waits out anything longer, where the wait can be seen and cancelled.
const PIPELINE: StoragePipelineOptions = {
  retryOptions: { maxTries: 3, retryDelayInMs: 200, maxRetryDelayInMs: 1000 },
};
const REQUEST_TIMEOUT_MS = 60_000;
const CONTENT_TYPES: Record<string, string> = {
  '.json': 'application/json',
  '.jsonl': 'application/x-ndjson',
  '.csv': 'text/csv',
  '.tsv': 'text/tab-separated-values',
  '.parquet': 'application/vnd.apache.parquet',
};

export async function blobService(env: Environment): Promise<BlobServiceClient> {
  if (env.AzureWebJobsStorage) return BlobServiceClient.fromConnectionString(env.AzureWebJobsStorage, PIPELINE);
  const account = env.AzureWebJobsStorage__accountName;
  const url = env.AzureWebJobsStorage__blobServiceUri ?? (account && `https://${account}.blob.core.windows.net`);
  if (!url) {
    throw new SluiceError('No storage account is set. Set AzureWebJobsStorage or its __accountName.', 'setup');
  }
  return new BlobServiceClient(url, await azureCredential(env, env.AzureWebJobsStorage__clientId), PIPELINE);
}

export function jobStores(service: BlobServiceClient): Record<keyof typeof CONTAINERS, Store> {
  const stores = Object.entries(CONTAINERS).map(([role, name]) => [
    role,
    new BlobStore(service.getContainerClient(name)),
  ]);
  return Object.fromEntries(stores) as Record<keyof typeof CONTAINERS, Store>;
}

const timed = () => ({ abortSignal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
const headersFor = (name: string) => ({ blobContentType: CONTENT_TYPES[extname(name)] });

function itemOf({ name, properties }: Pick<BlobItem, 'name' | 'properties'>): Item {
  const { contentLength, etag, lastModified } = properties;
  return { name, size: contentLength!, etag: bareEtag(etag), modifiedAt: lastModified.getTime() };
}

/** All the ids of one blob's blocks must be of one length, also those that an earlier release gave. */
function blockId(index: number, writer: string | undefined): string {
  if (writer === undefined) return Buffer.from(String(index).padStart(9, '0')).toString('base64');
  const id = createHash('sha256').update(writer).digest().subarray(0, 9);
  id.writeUIntBE(index, 6, 3);
  return id.toString('base64');
}

export class BlobStore implements Store {
  constructor(private readonly container: ContainerClient) {}

  async stat(name: string) {
    const found = await unlessMissing(() => this.blob(name).getProperties(timed()));
    if (!found) return undefined;
    const { metadata = {}, createdOn, blobType, copyStatus } = found;
    const item = itemOf({ name, properties: found as BlobItem['properties'] });
    return { ...item, metadata, createdAt: createdOn?.getTime(), blobType, copying: copyStatus === 'pending' };
  }

  read(name: string) {
    return unlessMissing(async () => {
      const found = await this.blob(name).download(0, undefined, timed());
      return { bytes: await buffer(found.readableStreamBody!), etag: bareEtag(found.etag!) };
    });
  }

  async readRange(name: string, offset: number, length: number, etag?: string): Promise<Buffer> {
    if (length === 0) return Buffer.alloc(0);
    try {
      const conditions = etag ? { ifMatch: `"${etag}"` } : {};
      const response = await this.blob(name).download(offset, length, { conditions, ...timed() });
      const pieces: Buffer[] = [];
      for await (const piece of response.readableStreamBody!) pieces.push(piece as Buffer);
      return Buffer.concat(pieces);
    } catch (error) {
      if ([404, 412, 416].includes(statusOf(error) ?? 0))
        throw sourceChanged(`${this.container.containerName}/${name}`);
      throw explainStorageFailure(error);
    }
  }

  async *list(prefix: string, hints: { from?: string; expected?: number } = {}): AsyncIterable<Item> {
    try {
      const pages = this.container
        .listBlobsFlat({ prefix, startFrom: hints.from })
        .byPage({ maxPageSize: hints.expected });
      for await (const { segment } of pages) yield* segment.blobItems.map(itemOf);
    } catch (error) {
      if (statusOf(error) !== 404) throw explainStorageFailure(error);
    }
  }

  async listPage(marker: string | undefined, size: number): Promise<{ items: Item[]; marker?: string }> {
    try {
      const pages = this.container.listBlobsFlat(timed()).byPage({ continuationToken: marker, maxPageSize: size });
      for await (const { segment, continuationToken } of pages)
        return { items: segment.blobItems.map(itemOf), marker: continuationToken || undefined };
    } catch (error) {
      // How long a marker stays good is not documented.
      if (marker && statusOf(error) === 400) return this.listPage(undefined, size);
      if (statusOf(error) !== 404) throw explainStorageFailure(error);
    }
    return { items: [] };
  }

  async write(name: string, bytes: Buffer, condition?: Condition): Promise<Written> {
    const conditions =
      condition && ('ifMatch' in condition ? { ifMatch: `"${condition.ifMatch}"` } : { ifNoneMatch: '*' });
    const options = { conditions, blobHTTPHeaders: headersFor(name) };
    try {
      const { etag } = await this.inContainer(() =>
        this.blob(name).upload(bytes, bytes.length, { ...options, ...timed() }),
      );
      return { etag: bareEtag(etag!) };
    } catch (error) {
      if (condition && [404, 409, 412].includes(statusOf(error) ?? 0)) return false;
      throw explainStorageFailure(error);
    }
  }

  async writePart(name: string, index: number, bytes: Buffer, writer?: string): Promise<void> {
    const stage = () => this.blob(name).stageBlock(blockId(index, writer), bytes, bytes.length, timed());
    await this.inContainer(stage).catch((error: unknown) => {
      throw explainStorageFailure(error);
    });
  }

  async joinParts(name: string, count: number, writer?: string): Promise<void> {
    const blocks = Array.from({ length: count }, (_, index) => blockId(index, writer));
    const options = { blobHTTPHeaders: headersFor(name) };
    try {
      await this.inContainer(() => this.blob(name).commitBlockList(blocks, { ...options, ...timed() }));
    } catch (error) {
      throw codeOf(error) === 'InvalidBlockList' ? new PartsMissing(name) : explainStorageFailure(error);
    }
  }

  async remove(name: string): Promise<void> {
    await unlessMissing(() => this.blob(name).delete(timed()));
  }

  private blob(name: string) {
    return this.container.getBlockBlobClient(name);
  }

  /** Creates the container on first use. */
  private async inContainer<T>(write: () => Promise<T>): Promise<T> {
    try {
      return await write();
    } catch (error) {
      if (codeOf(error) !== 'ContainerNotFound') throw error;
      await this.container.createIfNotExists(timed());
      return write();
    }
  }
}

async function unlessMissing<T>(request: () => Promise<T>): Promise<T | undefined> {
  try {
    return await request();
  } catch (error) {
    if (statusOf(error) === 404) return undefined;
    throw explainStorageFailure(error);
  }
}
