import type { ClientOptions, types } from 'cassandra-driver';
import { isSystemKeyspace } from './cql';

/**
 * The driver's decoding loses data: map keys become strings, far timestamps become invalid dates, and empty
 * values become null. It has no switch for that, so its parser is wrapped here. A client whose `encoding` is
 * this object gets the cells of user tables as CQL bytes; other clients and system tables are untouched.
 */
export const RAW_CELLS = { rawCells: true } as ClientOptions['encoding'];

export type Cells = (Buffer | null)[];

interface FrameInfo {
  meta: { keyspace?: string; columns: { name: string | number; label?: string; ksname?: string }[] };
}

interface Parser {
  encoder: { encodingOptions?: { rawCells?: boolean }; decode(cell: Buffer | null): unknown };
  parseRows: (this: Parser, frame: FrameInfo, reader: unknown) => void;
}

// eslint-disable-next-line @typescript-eslint/no-require-imports -- the driver publishes no types for this module
const { prototype } = (require('cassandra-driver/lib/streams') as { Parser: { prototype: Parser } }).Parser;
const { parseRows } = prototype;
const undecoded = { decode: (cell: Buffer | null) => cell };

prototype.parseRows = function (frame, reader) {
  const { encoder } = this;
  const { keyspace, columns } = frame.meta;
  if (!encoder.encodingOptions?.rawCells || isSystemKeyspace(keyspace ?? columns[0]?.ksname ?? 'system')) {
    return parseRows.call(this, frame, reader);
  }
  // Rows are keyed by position, since a column may be called anything, even __proto__.
  columns.forEach((column, position) => Object.assign(column, { label: column.label ?? column.name, name: position }));
  this.encoder = undecoded;
  try {
    parseRows.call(this, frame, reader);
  } finally {
    this.encoder = encoder;
  }
};

/** The rows of a result from a user table, and its columns' names. */
export function cellsOf(result: types.ResultSet): { names: string[]; rows: Cells[] } {
  const columns = (result.columns ?? []) as FrameInfo['meta']['columns'];
  return {
    names: columns.map(({ label }) => label!),
    rows: (result.rows ?? []).map((row) => columns.map((_, position) => row[position] as Buffer | null)),
  };
}
