import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { CONTAINERS } from '../../storage/containers';
import { bareEtag } from '../../storage/store';

/** Where Event Grid puts BlobCreated events. */
export const EVENT_QUEUE = 'ingest-events';

/** A blob that has been written to the ingest container. */
export interface Drop {
  name: string;
  /** Absent if the trigger does not say which version it means. */
  etag?: string;
  eventTime?: number;
}

/** These announce a blob that is still empty. Another event follows when it is whole. */
const OPENINGS = ['CreateFile', 'SftpCreate'];

// Event Grid's own schema and CloudEvents name two fields differently.
const event = z
  .object({
    eventType: z.string().optional(),
    type: z.string().optional(),
    eventTime: z.string().optional(),
    time: z.string().optional(),
    subject: z.string(),
    data: z.object({ api: z.string().optional(), eTag: z.string().optional() }),
  })
  .refine(({ eventType, type }) => eventType ?? type);
const poisonedBlob = z.object({ ContainerName: z.string(), BlobName: z.string(), ETag: z.string() });

/** Reports differ on whether Event Grid sends JSON or its base64, so the host passes on either as it comes. */
export function decoded(message: unknown): unknown {
  if (typeof message !== 'string') return message;
  const bytes = Buffer.from(message, 'base64');
  if (bytes.toString('base64') !== message || !isUtf8(bytes)) return message;
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return bytes.toString();
  }
}

/** The drops that a queue message announces; undefined if it is not a message about blobs at all. */
export function dropsIn(message: unknown): Drop[] | undefined {
  const poisoned = poisonedBlob.safeParse(message).data;
  if (poisoned) {
    return poisoned.ContainerName === CONTAINERS.sources
      ? [{ name: poisoned.BlobName, etag: bareEtag(poisoned.ETag) }]
      : [];
  }
  const prefix = `/blobServices/default/containers/${CONTAINERS.sources}/blobs/`;
  return z
    .array(event)
    .safeParse([message].flat())
    .data?.filter(({ eventType, type }) => (eventType ?? type) === 'Microsoft.Storage.BlobCreated')
    .filter(({ subject, data }) => subject.startsWith(prefix) && !OPENINGS.includes(data.api ?? ''))
    .map(({ subject, data, eventTime, time }) => ({
      name: subject.slice(prefix.length),
      etag: data.eTag && bareEtag(data.eTag),
      eventTime: Date.parse(eventTime ?? time ?? '') || undefined,
    }));
}
