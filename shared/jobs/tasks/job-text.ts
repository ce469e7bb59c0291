import type { Reading } from '../../pipeline/convert/text/reading';
import { needsUnpacking } from '../../pipeline/read/text/unpack';
import { type Pass, staged, stagingLost } from '../../pipeline/stage/blobs';
import { type Text, textOf } from '../../storage/text';
import type { Job } from '../record/job';
import type { Services } from '../record/services';

export const fileOf = ({ sources, staging }: Services, { origin }: Job): Text =>
  textOf(origin?.staged ? staging : sources, origin!);

/** The text that chunks are ranges of: the file itself, or its unpacked copy. */
export async function chunkedText(services: Services, job: Job, pass: Pass, { packing }: Reading): Promise<Text> {
  if (!needsUnpacking(packing)) return fileOf(services, job);
  const name = staged.text(pass);
  const unpacked = await services.staging.stat(name);
  if (!unpacked) throw stagingLost();
  return textOf(services.staging, { name, size: unpacked.size });
}
