/* eslint-disable @typescript-eslint/no-require-imports -- the driver publishes no types for these modules */
import type { Client, QueryOptions, types } from 'cassandra-driver';
import { ByteSink } from '../codecs/byte-sink';
import type { RoutedOptions } from './owner-first';
import { type PinnedTable, type Prepared, preparedFor } from './pinned-table';

/**
 * Staged cells are already in the protocol's form, and the driver would make two Buffers of each. So the frame of a
 * write is built here. Preparing, pooling and time-outs are still the driver's.
 */
export interface RawStatements {
  queries: string[];
  /** Appends a statement's values: their number in two bytes, then each with its length. */
  bind(index: number, out: ByteSink): void;
}

interface DriverRequest {
  timestamp: types.Long | null;
  clone(): DriverRequest;
  write(encoder: { protocolVersion: number }, stream: number): Buffer;
}
interface DriverClient {
  options: { policies: { loadBalancing: unknown } };
}

const { BatchRequest, ExecuteRequest } = require('cassandra-driver/lib/requests') as Record<
  'BatchRequest' | 'ExecuteRequest',
  new (...parts: unknown[]) => DriverRequest
>;
const { DefaultExecutionOptions } = require('cassandra-driver/lib/execution-options') as {
  DefaultExecutionOptions: { create(options: QueryOptions, client: Client): unknown };
};
const preparer = require('cassandra-driver/lib/prepare-handler') as {
  getPrepared(client: Client, policy: unknown, query: string): Promise<Prepared>;
};
const handler = require('cassandra-driver/lib/request-handler') as {
  send(request: DriverRequest, options: unknown, client: Client): Promise<types.ResultSet>;
};

const HEADER_SIZE = 9;
const OPCODE = { execute: 0x0a, batch: 0x0d };
const [UNLOGGED, BY_ID, WITH_VALUES, WITH_TIMESTAMP] = [1, 1, 0x01, 0x20];
const scratch = new ByteSink(64 * 1024);

/** Sends one prepared statement, or several as an unlogged batch. */
export async function sendRaw(
  client: Client,
  statements: RawStatements,
  options: RoutedOptions & { consistency: number; table: PinnedTable },
): Promise<types.ResultSet> {
  const { queries } = statements;
  const { options: settings } = client as unknown as DriverClient;
  const prepared: Prepared[] = [];
  for (const [index, query] of queries.entries()) {
    const known = query === queries[index - 1] ? prepared[index - 1]! : preparedFor(client, query);
    if (!known.queryId) await options.table.check();
    prepared.push(known.queryId ? known : await preparer.getPrepared(client, settings.policies.loadBalancing, query));
  }

  const execution = DefaultExecutionOptions.create(options, client);
  const { queryId, meta } = prepared[0]!;
  const alone = queries.length === 1;
  const request = alone
    ? new ExecuteRequest(queries[0], queryId, [], execution, meta)
    : new BatchRequest([], execution);

  // After preparing on another node the driver sends a clone, and its clone of a batch would lose `write`.
  request.clone = () => request;
  request.write = ({ protocolVersion }, stream) => {
    const out = scratch;
    const { timestamp } = request;
    const stamped = timestamp ? WITH_TIMESTAMP : 0;
    out.length = HEADER_SIZE;
    if (alone) {
      writeId(queryId!, out);
      out.int(options.consistency, 2);
      out.byte(WITH_VALUES | stamped);
      statements.bind(0, out);
    } else {
      out.byte(UNLOGGED);
      out.int(queries.length, 2);
      prepared.forEach((each, index) => {
        out.byte(BY_ID);
        writeId(each.queryId!, out);
        statements.bind(index, out);
      });
      out.int(options.consistency, 2);
      out.byte(stamped);
    }
    if (timestamp) {
      out.int(timestamp.getHighBits());
      out.int(timestamp.getLowBits());
    }
    out.buffer.writeUInt16BE(protocolVersion << 8, 0);
    out.buffer.writeInt16BE(stream, 2);
    out.buffer[4] = alone ? OPCODE.execute : OPCODE.batch;
    out.closeLength(HEADER_SIZE - 4);
    return Buffer.from(out.view());
  };
  return handler.send(request, execution, client);
}

function writeId(id: Buffer, out: ByteSink): void {
  out.int(id.length, 2);
  out.bytes(id);
}
