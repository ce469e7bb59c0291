import { connect, type Socket } from 'node:net';
import type { Account, Forward, Outcome } from './account';
import { parseRequest, requestReader, withCharge } from './messages';
import { badCredentials, protocolError, Refusal, serverError } from './refusals';
import {
  encodeFrame,
  type Frame,
  FRAME_FLAG,
  frameReader,
  Opcode,
  REQUEST_V4,
  RESPONSE_V4,
  string,
  value,
} from './wire';

export interface Front {
  account: Account;
  upstream: { host: string; port: number };
  accepts(username: string, password: string): boolean;
  /** What becomes of the answer to a write that has been applied. */
  fateOfAnswer(): 'send' | 'swallow' | 'cut';
}

/** Serves one client over a connection of its own to Cassandra. */
export function serveConnection(client: Socket, front: Front): void {
  const { account } = front;
  const cassandra = connect(front.upstream).setNoDelay();
  const awaited = new Map<number, (response: Frame) => void>();
  let signedIn = false;

  function close(): void {
    client.destroy();
    // Requests already sent are still applied, as they would be by a server that has them.
    cassandra.end();
  }
  client.setNoDelay().on('error', close).on('close', close);
  cassandra.on('error', close).on('close', () => {
    close();
    const lost = {
      version: RESPONSE_V4,
      flags: 0,
      stream: 0,
      opcode: Opcode.Error,
      body: serverError('The back end is unavailable.').body,
    };
    for (const resolve of awaited.values()) resolve(lost);
  });

  async function handle(frame: Frame, forward: Forward): Promise<Outcome> {
    const plain = (opcode: Opcode, message: Buffer) => ({ opcode, message, charge: 0 });
    const reader = requestReader(frame);
    if (frame.version !== REQUEST_V4)
      throw protocolError(`Invalid or unsupported protocol version (${frame.version}); supported versions are (4/v4)`);
    if (frame.opcode === Opcode.Startup) {
      if (frame.body.includes('COMPRESSION')) throw protocolError('Cql request had unsupported headers Compression');
      await forward(frame.opcode, frame.body);
      return plain(Opcode.Authenticate, string('org.apache.cassandra.auth.PasswordAuthenticator'));
    }
    if (frame.opcode === Opcode.AuthResponse) {
      const [, username = '', password = ''] = String(reader.value()).split('\0');
      signedIn = front.accepts(username, password);
      if (!signedIn) throw badCredentials();
      return plain(Opcode.AuthSuccess, value(null));
    }
    if (!signedIn && frame.opcode !== Opcode.Options) throw protocolError('Sign in first.');
    if (frame.opcode === Opcode.Prepare) {
      const body = reader.rest();
      return account.prepare(String(reader.value()), body, forward);
    }
    if ([Opcode.Query, Opcode.Execute, Opcode.Batch].includes(frame.opcode))
      return account.run(parseRequest(frame), forward);
    const { opcode, body } = await forward(frame.opcode, frame.body);
    return plain(opcode, body);
  }

  async function serve(frame: Frame): Promise<void> {
    const { stream } = frame;
    const forward: Forward = (opcode, body) =>
      new Promise((resolve, reject) => {
        if (!cassandra.writable) return reject(serverError('The connection is closed.'));
        awaited.set(stream, resolve);
        cassandra.write(encodeFrame({ version: REQUEST_V4, flags: 0, stream, opcode, body }));
      });
    const outcome = await handle(frame, forward).catch((error: Error): Outcome => {
      const refusal = error instanceof Refusal ? error : serverError(error.message);
      return { opcode: Opcode.Error, message: refusal.body, charge: 0 };
    });

    const fate = outcome.wrote ? front.fateOfAnswer() : 'send';
    if (fate === 'cut') close();
    if (fate !== 'send') return;
    const charged = outcome.opcode === Opcode.Result;
    const body = charged ? withCharge(outcome.message, outcome.charge) : outcome.message;
    const answer = encodeFrame({
      version: RESPONSE_V4,
      flags: charged ? FRAME_FLAG.payload : 0,
      stream,
      opcode: outcome.opcode,
      body,
    });
    if (account.behaviour.latencyMs > 0) setTimeout(() => client.write(answer), account.behaviour.latencyMs);
    else client.write(answer);
  }

  client.on(
    'data',
    frameReader((frame) => void serve(frame)),
  );
  cassandra.on(
    'data',
    // Events come on stream -1, which nothing awaits: like Cosmos, the simulator hides the real topology.
    frameReader((response) => {
      awaited.get(response.stream)?.(response);
      awaited.delete(response.stream);
    }),
  );
}
