import { type Frame, FRAME_FLAG, int, Opcode, Reader, short, shortBytes, string, type Value, value } from './wire';

/** A statement as a client sends it: CQL text, or the id of a prepared one. */
export interface Call {
  source: string | Buffer;
  values: Value[];
}

/** A QUERY, an EXECUTE or a BATCH. */
export interface Request {
  opcode: Opcode;
  calls: Call[];
  batchType?: number;
  consistency: number;
  skipMetadata: boolean;
  pageSize?: number;
  pagingState?: Buffer;
  serialConsistency?: number;
  timestamp?: Buffer;
}

const FLAG = { values: 0x01, skipMetadata: 0x02, pageSize: 0x04, pagingState: 0x08, serial: 0x10, timestamp: 0x20 };

/** A reader at the message itself, after any custom payload. */
export function requestReader({ body, flags }: Frame): Reader {
  const reader = new Reader(body);
  if (flags & FRAME_FLAG.payload) reader.times(reader.short(), () => [reader.string(), reader.value()]);
  return reader;
}

export function parseRequest(frame: Frame): Request {
  const { opcode } = frame;
  const reader = requestReader(frame);
  const source = (prepared: boolean) => (prepared ? reader.take(reader.short()) : reader.take(reader.int()).toString());
  const values = () => reader.times(reader.short(), () => reader.value());

  const batchType = opcode === Opcode.Batch ? reader.byte() : undefined;
  const calls: Call[] =
    opcode === Opcode.Batch
      ? reader.times(reader.short(), () => ({ source: source(reader.byte() === 1), values: values() }))
      : [{ source: source(opcode === Opcode.Execute), values: [] }];
  const consistency = reader.short();
  const flags = reader.byte();
  if (flags & FLAG.values) calls[0]!.values = values();
  return {
    opcode,
    calls,
    batchType,
    consistency,
    skipMetadata: Boolean(flags & FLAG.skipMetadata),
    pageSize: flags & FLAG.pageSize ? reader.int() : undefined,
    pagingState: flags & FLAG.pagingState ? (reader.value() as Buffer) : undefined,
    serialConsistency: flags & FLAG.serial ? reader.short() : undefined,
    timestamp: flags & FLAG.timestamp ? reader.take(8) : undefined,
  };
}

export function encodeRequest(request: Request): Buffer {
  const { calls, batchType, pageSize, pagingState, serialConsistency, timestamp } = request;
  const source = (call: Call) =>
    typeof call.source === 'string' ? value(Buffer.from(call.source)) : shortBytes(call.source);
  const values = (call: Call) => [short(call.values.length), ...call.values.map(value)];
  const batch = batchType !== undefined;
  const statements = batch
    ? [
        Buffer.of(batchType),
        short(calls.length),
        ...calls.flatMap((call) => [Buffer.of(Number(typeof call.source !== 'string')), source(call), ...values(call)]),
      ]
    : [source(calls[0]!)];
  const optional: [flag: number, parts: Buffer[] | false | undefined][] = [
    [FLAG.values, !batch && calls[0]!.values.length > 0 && values(calls[0]!)],
    [FLAG.skipMetadata, request.skipMetadata && []],
    [FLAG.pageSize, pageSize !== undefined && [int(pageSize)]],
    [FLAG.pagingState, pagingState && [value(pagingState)]],
    [FLAG.serial, serialConsistency !== undefined && [short(serialConsistency)]],
    [FLAG.timestamp, timestamp && [timestamp]],
  ];
  const flags = optional.reduce((all, [flag, parts]) => (parts ? all | flag : all), 0);
  return Buffer.concat([
    ...statements,
    short(request.consistency),
    Buffer.of(flags),
    ...optional.flatMap(([, parts]) => parts || []),
  ]);
}

/** A response's message, without its tracing id and warnings. */
export function responseMessage({ body, flags }: Frame): Buffer {
  const reader = new Reader(body);
  if (flags & FRAME_FLAG.tracing) reader.take(16);
  if (flags & FRAME_FLAG.warning) reader.times(reader.short(), () => reader.string());
  return reader.rest();
}

export function withCharge(message: Buffer, charge: number): Buffer {
  const double = Buffer.alloc(8);
  double.writeDoubleBE(charge);
  return Buffer.concat([short(1), string('RequestCharge'), value(double), message]);
}

const RESULT = { rows: 2, prepared: 4 };
const METADATA = { oneTable: 0x01, morePages: 0x02, none: 0x04 };

export interface Rows {
  flags: number;
  columnCount: number;
  pagingState?: Buffer;
  specs: Buffer;
  names: string[];
  rows: Value[][];
}

export function parseRows(message: Buffer): Rows | undefined {
  const reader = new Reader(message);
  if (reader.int() !== RESULT.rows) return undefined;
  const [flags, columnCount] = [reader.int(), reader.int()];
  const pagingState = flags & METADATA.morePages ? (reader.value() as Buffer) : undefined;
  const specsAt = reader.at;
  const names = flags & METADATA.none ? [] : columnNames(reader, flags, columnCount);
  const specs = message.subarray(specsAt, reader.at);
  const rows = reader.times(reader.int(), () => reader.times(columnCount, () => reader.value()));
  return { flags, columnCount, pagingState, specs, names, rows };
}

export function encodeRows({ flags, columnCount, pagingState, specs, rows }: Rows): Buffer {
  const paging = pagingState
    ? [int(flags | METADATA.morePages), int(columnCount), value(pagingState)]
    : [int(flags & ~METADATA.morePages), int(columnCount)];
  return Buffer.concat([int(RESULT.rows), ...paging, specs, int(rows.length), ...rows.flat().map(value)]);
}

/** A prepared statement's id, and the column that each of its markers binds. */
export function parsePrepared(message: Buffer): { id: Buffer; markers: string[] } {
  const reader = new Reader(message);
  reader.int();
  const id = reader.take(reader.short());
  const [flags, count] = [reader.int(), reader.int()];
  reader.take(2 * reader.int());
  return { id, markers: count > 0 ? columnNames(reader, flags, count) : [] };
}

function columnNames(reader: Reader, flags: number, count: number): string[] {
  const skipTable = () => [reader.string(), reader.string()];
  if (flags & METADATA.oneTable) skipTable();
  return reader.times(count, () => {
    if (!(flags & METADATA.oneTable)) skipTable();
    const name = reader.string();
    skipType(reader);
    return name;
  });
}

function skipType(reader: Reader): void {
  const [custom, list, map, set, udt, tuple] = [0x00, 0x20, 0x21, 0x22, 0x30, 0x31];
  const id = reader.short();
  if (id === custom) reader.string();
  else if (id === udt)
    reader.times((reader.string(), reader.string(), reader.short()), () => (reader.string(), skipType(reader)));
  else
    reader.times(id === tuple ? reader.short() : id === map ? 2 : Number(id === list || id === set), () =>
      skipType(reader),
    );
}
