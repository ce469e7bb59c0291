import type { types } from 'cassandra-driver';
import { ByteSink } from '../../codecs/byte-sink';
import { optionsOfStream } from './clients';
import { driverModule } from './modules';
import type { PinnedOptions } from './prepared';

// The driver's decoding loses data: map keys become strings, far timestamps become invalid dates, and empty values
// become null. It has no switch for that, so its parser is wrapped here. A request that names a pinned table gets its
// cells as CQL bytes; all others are untouched.

export type Cells = (Buffer | null)[];

interface FrameInfo {
  header: { streamId: number };
  flagsInfo: unknown;
  meta: { columns: unknown[] };
}

interface Parser {
  encoder: object;
  parseRows: (this: Parser, frame: FrameInfo, reader: { buf: Buffer; offset: number }) => void;
  push(item: unknown): void;
}

const { prototype } = driverModule<{ Parser: { prototype: Parser } }>('streams').Parser;
const { parseRows } = prototype;

// The frame is whole by now: the driver parses part of one only for eachRow and stream, which Sluice does not call.
prototype.parseRows = function (frame, reader) {
  const { header, flagsInfo: flags, meta } = frame;
  const options: PinnedOptions | undefined = optionsOfStream(this.encoder, header.streamId);
  if (!options?.table) return parseRows.call(this, frame, reader);
  this.push({
    header,
    result: { rows: new RawRows(reader.buf.subarray(reader.offset), meta.columns.length), meta, flags },
  });
};

/** A page's rows, cut from its bytes one at a time: kept all at once, they would cost more to collect than to use. */
export class RawRows implements Iterable<Cells> {
  readonly length: number;
  /** The number of rows, then their cells. With `width`, all that is needed to make these again. */
  readonly bytes: Buffer;

  constructor(
    body: Buffer,
    readonly width: number,
  ) {
    this.length = body.readInt32BE();
    const end = skipCells(body, 4, this.length * width);
    if (end > body.length) throw new RangeError("The server's answer is cut short.");
    this.bytes = body.subarray(0, end);
  }

  *[Symbol.iterator](): Iterator<Cells> {
    const { bytes: body, width } = this;
    for (let row = 0, at = 4; row < this.length; row++) {
      const cells: Cells = [];
      while (cells.length < width) {
        const size = body.readInt32BE(at);
        at += 4;
        cells.push(size < 0 ? null : body.subarray(at, (at += size)));
      }
      yield cells;
    }
  }
}

/** Raw rows as they cross to another thread, which keeps their fields and not their class. */
export type RawPage = Pick<RawRows, 'bytes' | 'width'>;

export const rowsIn = ({ bytes, width }: RawPage): RawRows => new RawRows(bytes, width);

export function packRows(rows: Cells[], width: number): RawRows {
  const out = new ByteSink();
  out.int(rows.length);
  for (const cell of rows.flat()) {
    out.int(cell?.length ?? NULL_CELL);
    if (cell) out.bytes(cell);
  }
  return new RawRows(out.view(), width);
}

export const rawRowsOf = (result: types.ResultSet): RawRows => result.rows as unknown as RawRows;

/** The rows of a result from a user table, and its columns' names. */
export function cellsOf(result: types.ResultSet): { names: string[]; rows: Cells[] } {
  return { names: (result.columns ?? []).map(({ name }) => name), rows: [...(rawRowsOf(result) ?? [])] };
}

export const NULL_CELL = -1;

/** The position after `count` cells. */
export function skipCells(bytes: Buffer, from: number, count: number): number {
  let at = from;
  for (let cell = 0; cell < count; cell++) at += 4 + Math.max(0, bytes.readInt32BE(at));
  return at;
}
