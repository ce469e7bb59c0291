import type { Client, QueryOptions, types } from 'cassandra-driver';
import { ByteSink } from '../../codecs/byte-sink';
import { driverModule } from './modules';
import type { RoutedOptions } from './owner-first';
import { type Prepared, preparedFor, type SchemaCheck } from './prepared';

/**
 * Staged cells are already in the protocol's form, and the driver would make two Buffers of each. So the frame of a
 * write is built here. Preparing, pooling and time-outs are still the driver's.
 */
export interface RawStatements {
  statements: { query: string; prepare: boolean }[];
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

const { BatchRequest, ExecuteRequest, QueryRequest } =
  driverModule<Record<'BatchRequest' | 'ExecuteRequest' | 'QueryRequest', new (...parts: unknown[]) => DriverRequest>>(
    'requests',
  );
const { DefaultExecutionOptions } = driverModule<{
  DefaultExecutionOptions: { create(options: QueryOptions, client: Client): unknown };
}>('execution-options');
const preparer = driverModule<{
  getPrepared(client: Client, policy: unknown, query: string): Promise<Prepared>;
}>('prepare-handler');
const handler = driverModule<{
  send(request: DriverRequest, options: unknown, client: Client): Promise<types.ResultSet>;
}>('request-handler');

const HEADER_SIZE = 9;
const OPCODE = { query: 0x07, execute: 0x0a, batch: 0x0d };
const [UNLOGGED, BY_TEXT, BY_ID, WITH_VALUES, WITH_TIMESTAMP] = [1, 0, 1, 0x01, 0x20];
const scratch = new ByteSink(64 * 1024);

/** Sends one statement, or several as an unlogged batch. */
export async function sendRaw(
  client: Client,
  raw: RawStatements,
  options: RoutedOptions & { consistency: number; table: SchemaCheck },
): Promise<types.ResultSet> {
  const { statements } = raw;
  const { options: settings } = client as unknown as DriverClient;
  const prepared: (Prepared | undefined)[] = [];
  for (const [index, { query, prepare }] of statements.entries()) {
    if (!prepare) {
      await options.table.checkUnlessRecent();
      prepared.push(undefined);
      continue;
    }
    const known = query === statements[index - 1]?.query ? prepared[index - 1]! : preparedFor(client, query);
    if (!known.queryId) await options.table.check();
    prepared.push(known.queryId ? known : await preparer.getPrepared(client, settings.policies.loadBalancing, query));
  }

  const execution = DefaultExecutionOptions.create(options, client);
  const [{ query }, { queryId, meta } = {}] = [statements[0]!, prepared[0]];
  const alone = statements.length === 1;
  const request = !alone
    ? new BatchRequest([], execution)
    : queryId
      ? new ExecuteRequest(query, queryId, [], execution, meta)
      : new QueryRequest(query, [], execution);

  // After preparing on another node the driver sends a clone, and its clone of a batch would lose `write`.
  request.clone = () => request;
  request.write = ({ protocolVersion }, stream) => {
    const out = scratch;
    const { timestamp } = request;
    const stamped = timestamp ? WITH_TIMESTAMP : 0;
    out.length = HEADER_SIZE;
    if (alone) {
      writeSource(query, queryId, out);
      out.int(options.consistency, 2);
      out.byte(WITH_VALUES | stamped);
      raw.bind(0, out);
    } else {
      out.byte(UNLOGGED);
      out.int(statements.length, 2);
      prepared.forEach((each, index) => {
        out.byte(each ? BY_ID : BY_TEXT);
        writeSource(statements[index]!.query, each?.queryId, out);
        raw.bind(index, out);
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
    out.buffer[4] = !alone ? OPCODE.batch : queryId ? OPCODE.execute : OPCODE.query;
    out.closeLength(HEADER_SIZE - 4);
    return Buffer.from(out.view());
  };
  return handler.send(request, execution, client);
}

/** A prepared statement goes as its id, and any other as its text. */
function writeSource(query: string, id: Buffer | undefined, out: ByteSink): void {
  const bytes = id ?? Buffer.from(query);
  out.int(bytes.length, id ? 2 : 4);
  out.bytes(bytes);
}
