/** Version 4 of Cassandra's native protocol, as far as a proxy needs it. */
export const enum Opcode {
  Error = 0x00,
  Startup = 0x01,
  Ready = 0x02,
  Authenticate = 0x03,
  Options = 0x05,
  Query = 0x07,
  Result = 0x08,
  Prepare = 0x09,
  Execute = 0x0a,
  Batch = 0x0d,
  AuthResponse = 0x0f,
  AuthSuccess = 0x10,
}

export const FRAME_FLAG = { tracing: 0x02, payload: 0x04, warning: 0x08 };
export const [REQUEST_V4, RESPONSE_V4] = [0x04, 0x84];
const HEADER = 9;

export interface Frame {
  version: number;
  flags: number;
  stream: number;
  opcode: Opcode;
  body: Buffer;
}

export const UNSET = Symbol('unset');
export type Value = Buffer | null | typeof UNSET;

/** Gives a `data` listener that calls `onFrame` for each whole frame. */
export function frameReader(onFrame: (frame: Frame) => void): (data: Buffer) => void {
  let held: Buffer = Buffer.alloc(0);
  return (data) => {
    held = held.length > 0 ? Buffer.concat([held, data]) : data;
    while (held.length >= HEADER && held.length >= HEADER + held.readUInt32BE(5)) {
      const end = HEADER + held.readUInt32BE(5);
      const frame = {
        version: held[0]!,
        flags: held[1]!,
        stream: held.readInt16BE(2),
        opcode: held[4]!,
        body: held.subarray(HEADER, end),
      };
      held = held.subarray(end);
      onFrame(frame);
    }
  };
}

export function encodeFrame({ version, flags, stream, opcode, body }: Frame): Buffer {
  return Buffer.concat([Buffer.of(version, flags), short(stream), Buffer.of(opcode), int(body.length), body]);
}

export const short = (value: number): Buffer => Buffer.of(value >> 8, value);
export const int = (value: number): Buffer => Buffer.of(value >> 24, value >> 16, value >> 8, value);
export const shortBytes = (bytes: Buffer): Buffer => Buffer.concat([short(bytes.length), bytes]);
export const string = (text: string): Buffer => shortBytes(Buffer.from(text));
export const value = (bytes: Value): Buffer =>
  bytes === UNSET ? int(-2) : bytes === null ? int(-1) : Buffer.concat([int(bytes.length), bytes]);

export class Reader {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  take(count: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += count));
  }

  byte(): number {
    return this.bytes[this.at++]!;
  }

  short(): number {
    return this.bytes.readUInt16BE((this.at += 2) - 2);
  }

  int(): number {
    return this.bytes.readInt32BE((this.at += 4) - 4);
  }

  string(): string {
    return this.take(this.short()).toString();
  }

  value(): Value {
    const size = this.int();
    return size === -2 ? UNSET : size < 0 ? null : this.take(size);
  }

  times<T>(count: number, read: () => T): T[] {
    return Array.from({ length: count }, read);
  }

  rest(): Buffer {
    return this.bytes.subarray(this.at);
  }
}
