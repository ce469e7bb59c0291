import { createHash } from 'node:crypto';
import { SluiceError } from '../../base/errors';
import { MB } from '../../base/limits';
import { readDocument, writeDocument } from '../../storage/documents';
import type { Properties } from '../../storage/store';
import { jobIdOf } from '../record/job-ids';
import type { Services } from '../record/services';
import { isBlockBlob } from './drop-options';

const SAMPLES = 4;
const SAMPLE_BYTES = MB / 4;

/**
 * The last version of a dropped file that got a job. Setting a blob's properties or metadata gives it a new ETag, as an
 * upload does, so the two are told apart by a fingerprint. A receipt outlives its job.
 */
export interface Receipt {
  etag: string;
  fingerprint: string;
}

const receiptName = (name: string) => `receipts/${jobIdOf(name)}.json`;

export const readReceipt = ({ control }: Services, name: string): Promise<Receipt | undefined> =>
  readDocument<Receipt>(control, receiptName(name));

export async function writeReceipt(services: Services, blob: Properties): Promise<void> {
  const fingerprint = await fingerprintOf(services, blob);
  if (fingerprint) await writeDocument(services.control, receiptName(blob.name), { etag: blob.etag, fingerprint });
}

/** Covers all of a file of up to a megabyte, and samples of a larger one. Undefined if the blob has changed again. */
export async function fingerprintOf({ sources }: Services, blob: Properties): Promise<string | undefined> {
  const { name, size, etag, createdAt } = blob;
  // An append blob gets one failed job, and not one for each append.
  if (!isBlockBlob(blob)) return `${blob.blobType} ${createdAt}`;
  const stride = (size - SAMPLE_BYTES) / (SAMPLES - 1);
  const reads =
    size <= SAMPLES * SAMPLE_BYTES
      ? [sources.readRange(name, 0, size, etag)]
      : Array.from({ length: SAMPLES }, (_, at) =>
          sources.readRange(name, Math.round(at * stride), SAMPLE_BYTES, etag),
        );
  try {
    const hash = createHash('sha256').update(Buffer.concat(await Promise.all(reads)));
    return `${size} ${createdAt} ${hash.digest('base64')}`;
  } catch (error) {
    if (error instanceof SluiceError && error.fault === 'source-changed') return undefined;
    throw error;
  }
}

/** Whether `blob` is still the upload that had `etag`. */
export async function isSameUpload(services: Services, blob: Properties, etag: string): Promise<boolean> {
  const receipt = await readReceipt(services, blob.name);
  return receipt?.etag === etag && receipt.fingerprint === (await fingerprintOf(services, blob));
}
