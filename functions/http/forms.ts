import type { HttpRequest } from '@azure/functions';
import { SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { memory } from '../../shared/base/memory';
import type { GivenFile } from '../../shared/immediate/sample-files';
import { someDataFiles } from '../../shared/pipeline/read/archive/paths';
import { contentIn } from '../../shared/storage/content';
import { type Body, BodyTooLarge } from './body';

const MOST_BYTES = 32 * MB;

export const isForm = ({ headers }: HttpRequest): boolean =>
  /^multipart\/form-data/i.test(headers.get('content-type') ?? '');

/** For a body that cannot be read in pieces. `head` is what has been read of it. */
export function withWholeBody<T>(head: Buffer, body: Body, use: (bytes: Buffer) => Promise<T>): Promise<T> {
  return memory.requests.use(4 * MOST_BYTES, async () => {
    const bytes = Buffer.concat([head, await body.read(MOST_BYTES + 1 - head.length)]);
    if (bytes.length <= MOST_BYTES) return use(bytes);
    throw new BodyTooLarge(
      `A form, or a file to look at, may have at most ${MOST_BYTES / MB} MB. Send less, or send one file as the body of a load.`,
    );
  });
}

export async function filesInForm(bytes: Buffer, request: HttpRequest): Promise<GivenFile[]> {
  const form = await new Response(bytes, { headers: { 'content-type': request.headers.get('content-type')! } })
    .formData()
    .catch(() => {
      throw new SluiceError('The body is not a well-formed multipart form. Send each file as a part with a filename.');
    });
  const parts = [...form.values()].filter((part) => typeof part !== 'string');
  const files = [];
  for (const part of parts.length === 1 ? parts : someDataFiles(parts)) {
    const content = contentIn(Buffer.from(await part.arrayBuffer()));
    files.push({ name: parts.length > 1 ? part.name : undefined, path: part.name, content });
  }
  return files;
}
