import { compute } from '../../base/compute';
import { LIMITS, MB } from '../../base/limits';
import { problemAt } from '../../rows/problem';
import { ROW } from '../../rows/staged-row';
import { sliceOf } from '../../storage/content';
import { MOST_RECORDS } from '../convert/chunk-converter';
import { convertChunk } from '../convert/text/convert-chunk';
import type { TextLayout } from '../read/text/layout';
import { type ByteRange, split, type SplitCursor } from '../read/text/splitter';
import type { FileFormat, ReadyFile } from './file-format';

/** What one request may hold of staged rows, without waiting its turn. */
export const IN_MEMORY_BYTES = 8 * MB;

/** Text must be read to be cut, and each wave then waits for Durable, so a long file gets longer waves. */
export const LATER_WAVES = 4;

const OVERSIZE =
  `the line is too large: the limit is ${LIMITS.recordBytes / MB} MB, and it is left out of rejected.csv; ` +
  'shorten it, or check the file for missing line breaks';

export const startOf = ({ format, offset, line }: TextLayout): SplitCursor => ({
  offset,
  line,
  record: format === 'json' ? 0 : undefined,
});

const dataOf = ({ content, reading }: ReadyFile<TextLayout>) => sliceOf(content, 0, reading.layout.end ?? content.size);

/** CSV, JSON and the sheets of workbooks. */
export const textFormat: FileFormat<TextLayout, SplitCursor> = {
  async cut(file, from, most, { chunkBytes }) {
    const [content, { layout, columns }] = [dataOf(file), file.reading];
    const cursor = from ?? startOf(layout);
    const [length, progress] = [content.size - cursor.offset, cursor.offset / (content.size || 1)];
    const withShare = (range: ByteRange) => ({ ...range, share: range.length / chunkBytes });
    // A small file need not be read to be cut, unless it is JSON, whose structure is checked on the way.
    if (!from && length <= chunkBytes && length < LIMITS.recordBytes && layout.format !== 'json')
      return { ranges: length > 0 ? [withShare({ ...cursor, length })] : [], progress };

    // A very short line grows when it is staged or rejected, so bytes alone do not bound a chunk's memory.
    const chunkRecords = Math.min(MOST_RECORDS, Math.ceil((16 * MB) / (ROW.cells + 4 * columns.length)));
    const { chunks, next } = await split(content, layout, cursor, {
      chunks: from ? most * LATER_WAVES : most,
      chunkBytes,
      chunkRecords,
    });
    return { ranges: chunks.map(withShare), next, progress };
  },

  async *convert({ content, reading }, range, lanes) {
    let bytes = await content.read(range.offset, range.oversize ? 0 : range.length);
    for (let rest = range; ;) {
      const converted = await compute(bytes.length, convertChunk, bytes, rest, reading, lanes);
      const { stoppedAt, read } = converted;
      if (range.oversize) converted.rejects.push(problemAt(range.line, OVERSIZE));
      yield [
        { ...rest, length: stoppedAt?.offset ?? rest.length },
        range.oversize ? { ...converted, read: 1 } : converted,
      ];
      if (!stoppedAt) return;
      bytes = bytes.subarray(stoppedAt.offset);
      const record = rest.record === undefined ? undefined : rest.record + read;
      rest = { ...rest, offset: rest.offset + stoppedAt.offset, length: bytes.length, line: stoppedAt.line, record };
    }
  },

  async convertStart(file, size, whole) {
    const [content, { reading }] = [dataOf(file), file];
    const start = startOf(reading.layout);
    const bytes = await content.read(start.offset, Math.max(0, Math.min(size, content.size - start.offset)));
    const final = whole && start.offset + bytes.length >= content.size;
    const converted = await compute(bytes.length, convertChunk, bytes, start, reading, 1, final, IN_MEMORY_BYTES);
    return { ...converted, line: start.line, whole: final && !converted.stoppedAt };
  },

  async recordsAt({ content }, range, places) {
    const bytes = await content.read(range.offset, range.length);
    return places.map(({ offset, length }) => bytes.toString('latin1', offset, offset + length));
  },
};
