import type { Client, QueryOptions, types } from 'cassandra-driver';
import { ByteSink } from '../../codecs/byte-sink';
import { appendFrame, type RawWrite } from './frames';
import { driverModule } from './modules';
import type { RoutedOptions } from './owner-first';
import { type Prepared, preparedFor, type SchemaCheck } from './prepared';

interface DriverRequest {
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

const scratch = new ByteSink(64 * 1024);

export const prepareQuery = (client: Client, query: string): Promise<Prepared> =>
  preparer.getPrepared(client, (client as unknown as DriverClient).options.policies.loadBalancing, query);

/** Sends a write through the driver, which prepares its statements, picks a connection and keeps the time. */
export async function sendRaw(
  client: Client,
  write: RawWrite,
  options: RoutedOptions & { table: SchemaCheck },
): Promise<types.ResultSet> {
  const { statements } = write;
  const prepared: (Prepared | undefined)[] = [];
  for (const [index, { query, prepare }] of statements.entries()) {
    if (!prepare) {
      await options.table.checkUnlessRecent();
      prepared.push(undefined);
      continue;
    }
    const known = query === statements[index - 1]?.query ? prepared[index - 1]! : preparedFor(client, query);
    if (!known.queryId) await options.table.check();
    prepared.push(known.queryId ? known : await prepareQuery(client, query));
  }

  const execution = DefaultExecutionOptions.create(options, client);
  const [{ query }, { queryId, meta } = {}] = [statements[0]!, prepared[0]];
  const request =
    statements.length > 1
      ? new BatchRequest([], execution)
      : queryId
        ? new ExecuteRequest(query, queryId, [], execution, meta)
        : new QueryRequest(query, [], execution);

  // After preparing on another node the driver sends a clone, and its clone of a batch would lose `write`.
  request.clone = () => request;
  request.write = ({ protocolVersion }, stream) => {
    scratch.length = 0;
    appendFrame(scratch, write, prepared, protocolVersion, stream);
    return Buffer.from(scratch.view());
  };
  return handler.send(request, execution, client);
}
