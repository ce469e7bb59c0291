import { pipeline, Readable, type Transform } from 'node:stream';
import { setImmediate as breathe } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { asDamage, SluiceError } from '../../../base/errors';
import { LIMITS, MB } from '../../../base/limits';
import { type Content, piecesOf } from '../../../storage/content';

export type Compression = 'gzip' | 'zstd' | 'bzip2';

/* eslint-disable no-control-regex -- these are the signatures of binary files */
const SIGNATURES: [RegExp, Compression][] = [
  [/^\x1f\x8b/, 'gzip'],
  // The second is a skippable frame, which parallel compressors put first.
  [/^\x28\xb5\x2f\xfd|^[\x50-\x5f]\x2a\x4d\x18/, 'zstd'],
  [/^BZh[1-9](1AY&SY|\x17rE8P\x90)/, 'bzip2'],
];
/* eslint-enable no-control-regex */

export const compressionOf = (head: Buffer): Compression | undefined =>
  SIGNATURES.find(([signature]) => signature.test(head.toString('latin1', 0, 10)))?.[1];

export async function* decompress(file: Content, compression: Compression): AsyncIterable<Buffer> {
  let consumed = 0;
  const counted: Content = {
    size: file.size,
    read(offset, length) {
      consumed += length;
      return file.read(offset, length);
    },
  };
  const pieces =
    compression === 'gzip'
      ? through(createGunzip({ chunkSize: MB / 4 }), counted)
      : compression === 'zstd'
        ? (await import('./zstd')).decodeZstd(counted)
        : (await import('./bzip2')).decodeBzip2(counted);
  yield* guarded(pieces, `${compression} file`, () => Math.min(consumed, file.packedSize ?? Infinity));
}

export function through(decoder: Transform, file: Content): AsyncIterable<Buffer> {
  // Errors reach the reader through the destroyed stream.
  pipeline(Readable.from(piecesOf(file), { highWaterMark: 1 }), decoder, () => undefined);
  return decoder;
}

/** Holds a decoder to the limit on expansion, words its errors, and lets other work go on between its pieces. */
export async function* guarded(pieces: AsyncIterable<Buffer>, what: string, packedSize: () => number) {
  let size = 0;
  try {
    for await (const piece of pieces) {
      size += piece.length;
      checkExpansion(what, size, packedSize());
      yield piece;
      await breathe();
    }
  } catch (error) {
    throw asDamage(what, error);
  }
}

export function checkExpansion(what: string, size: number, packedSize: number): void {
  if (size <= Math.max(LIMITS.freeExpansionBytes, packedSize * LIMITS.expansion)) return;
  throw new SluiceError(
    `The ${what} expands to more than ${LIMITS.expansion} times its size, which is the limit. ` +
      'If that is meant, load it uncompressed.',
  );
}
