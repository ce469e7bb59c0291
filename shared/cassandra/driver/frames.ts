import type { ByteSink } from '../../codecs/byte-sink';
import type { Prepared } from './prepared';

// Staged cells are already in the protocol's form, and the driver would make two Buffers of each. So the frame of a
// write is built here.

/** One statement, or several as an unlogged batch. */
export interface RawWrite {
  statements: { query: string; prepare: boolean }[];
  /** Appends a statement's values: their number in two bytes, then each with its length. */
  bind(index: number, out: ByteSink): void;
  consistency: number;
  /** In microseconds. Without one, the server stamps the write. */
  timestamp: number | undefined;
}

const OPCODE = { query: 0x07, execute: 0x0a, batch: 0x0d };
const [UNLOGGED, BY_TEXT, BY_ID, WITH_VALUES, WITH_TIMESTAMP] = [1, 0, 1, 0x01, 0x20];

export function appendFrame(
  out: ByteSink,
  write: RawWrite,
  prepared: (Prepared | undefined)[],
  protocolVersion: number,
  stream: number,
): void {
  const { statements, consistency, timestamp } = write;
  const alone = statements.length === 1;
  const stamped = timestamp === undefined ? 0 : WITH_TIMESTAMP;
  out.int((protocolVersion << 24) | stream);
  out.byte(!alone ? OPCODE.batch : prepared[0] ? OPCODE.execute : OPCODE.query);
  const lengthAt = out.reserve(4);
  if (alone) {
    appendSource(out, statements[0]!.query, prepared[0]?.queryId);
    out.int(consistency, 2);
    out.byte(WITH_VALUES | stamped);
    write.bind(0, out);
  } else {
    out.byte(UNLOGGED);
    out.int(statements.length, 2);
    prepared.forEach((each, index) => {
      out.byte(each ? BY_ID : BY_TEXT);
      appendSource(out, statements[index]!.query, each?.queryId);
      write.bind(index, out);
    });
    out.int(consistency, 2);
    out.byte(stamped);
  }
  if (timestamp !== undefined) out.smallLong(timestamp);
  out.closeLength(lengthAt);
}

/** A prepared statement goes as its id, and any other as its text. */
function appendSource(out: ByteSink, query: string, id: Buffer | undefined): void {
  const bytes = id ?? Buffer.from(query);
  out.int(bytes.length, id ? 2 : 4);
  out.bytes(bytes);
}

/** An answer as the driver has cut it from the socket's bytes. Its body starts at `offset`. */
export interface Answer {
  header: { streamId: number; opcode: number; flags: number };
  chunk: Buffer;
  offset: number;
  frameEnded: boolean;
}

const [RESULT, VOID, WITH_PAYLOAD] = [0x08, 1, 0x04];
const CHARGE = Buffer.from('RequestCharge');

/** What a write cost, or NaN if no charge is named. Undefined unless the answer is whole, and a plain success. */
export function chargeIn({ header, chunk, offset, frameEnded }: Answer): number | undefined {
  // At offset 0, the body may have begun in an earlier chunk.
  if (!frameEnded || offset === 0 || header.opcode !== RESULT || header.flags & ~WITH_PAYLOAD) return undefined;
  let [at, charge] = [offset, NaN];
  for (let entries = header.flags ? chunk.readUInt16BE((at += 2) - 2) : 0; entries > 0; entries--) {
    const [name, nameLength] = [at + 2, chunk.readUInt16BE(at)];
    const valueLength = chunk.readInt32BE(name + nameLength);
    at = name + nameLength + 4 + Math.max(0, valueLength);
    if (valueLength === 8 && isCharge(chunk, name, nameLength)) charge = chunk.readDoubleBE(at - 8);
  }
  return chunk.readInt32BE(at) === VOID ? charge : undefined;
}

function isCharge(bytes: Buffer, start: number, length: number): boolean {
  for (let at = 0; at < length; at++) if (bytes[start + at] !== CHARGE[at]) return false;
  return length === CHARGE.length;
}

/** The same, from a payload that the driver has parsed. */
export function chargeInPayload(payload: Record<string, Buffer> | undefined): number | undefined {
  const charge = payload?.RequestCharge;
  return charge?.length === 8 ? charge.readDoubleBE() : undefined;
}
