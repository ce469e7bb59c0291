import type { QueryOptions } from 'cassandra-driver';
import { MB } from '../../base/limits';
import { optionsOfStream } from './clients';
import { driverModule } from './modules';

// The server counts a page in rows, and a page of rows that turn out to be large can be gigabytes. So an answer
// that is over its request's `maxPageBytes` is thrown away as it arrives, and the page is asked for in fewer rows.

export type PagedOptions = QueryOptions & { maxPageBytes?: number };

const PAGE = { firstRows: 20, mostRows: 5000, growth: 4, usualBytes: MB / 2, mostBytes: 4 * MB };
/** No limit is below this, so smaller answers need no looking up. */
const LEAST_LIMIT = MB / 4;

export class PageTooLarge extends Error {
  constructor(readonly bytes: number) {
    super(`A page of ${bytes} bytes was thrown away.`);
  }
}

/** Chooses how many rows to ask for. It starts with few and grows by steps, which spares the server too. */
export class PageSizer {
  private rows = PAGE.firstRows;
  private seen = 0;

  /** A single row is taken whatever its size. */
  next(mostRows = Infinity): { fetchSize: number; maxPageBytes: number } {
    const fetchSize = Math.max(1, Math.min(this.rows, mostRows));
    return { fetchSize, maxPageBytes: fetchSize === 1 ? Infinity : PAGE.mostBytes };
  }

  got(rows: number, bytes: number): void {
    if (rows === 0) return;
    this.seen += rows;
    const fitting = Math.ceil((rows * PAGE.usualBytes) / bytes);
    this.rows = Math.min(PAGE.mostRows, fitting, Math.max(PAGE.firstRows, this.seen * PAGE.growth));
  }

  tooLarge(fetchSize: number, { bytes }: PageTooLarge): void {
    this.rows = Math.floor((fetchSize * PAGE.usualBytes) / bytes);
    this.seen = 0;
  }
}

interface Piece {
  header: { streamId: number; bodyLength: number };
  frameEnded: boolean;
}

interface Parser {
  encoder: object;
  _transform: (this: Parser, piece: Piece, encoding: unknown, done: () => void) => void;
  push(item: unknown): void;
}

const { prototype } = driverModule<{ Parser: { prototype: Parser } }>('streams').Parser;
const { _transform: transform } = prototype;

prototype._transform = function (piece, encoding, done) {
  const { header, frameEnded } = piece;
  if (header.bodyLength <= LEAST_LIMIT || header.bodyLength <= limitOf(this, piece))
    return transform.call(this, piece, encoding, done);
  if (frameEnded) {
    this.push({ header, error: new PageTooLarge(header.bodyLength) });
    this.push({ header, frameEnded });
  }
  done();
};

function limitOf({ encoder }: Parser, { header }: Piece): number {
  const options: PagedOptions | undefined = optionsOfStream(encoder, header.streamId);
  return options?.maxPageBytes ?? Infinity;
}
