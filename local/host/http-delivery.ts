import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, type IncomingMessage, request as send, type ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { LOOPBACK } from '../loopback';
import type { AppFunction } from './worker';

/** A request that has found its function. */
export interface Delivery {
  fn: AppFunction;
  request: IncomingMessage;
  response: ServerResponse;
  url: URL;
  params: Record<string, string>;
}

interface Reply {
  statusCode: string;
  headers: Record<string, string>;
  body?: { bytes?: Uint8Array } | null;
}

/** Sends the request to the app in one message, and takes the answer in one. */
export async function deliverWhole({ fn, request, response, url, params }: Delivery): Promise<void> {
  const bytes = await buffer(bodyOf(request));
  // As in Azure, the values of a repeated query parameter arrive joined by commas.
  const query = Object.fromEntries(
    [...url.searchParams.keys()].map((name) => [name, url.searchParams.getAll(name).join()]),
  );
  const { method, headers } = request;
  const http = { method, url: url.href, headers, query, params, body: { bytes } };
  const reply = (await fn.invoke({ http }))?.http as Reply | undefined;
  response.writeHead(Number(reply?.statusCode ?? 204), reply?.headers).end(reply?.body?.bytes);
}

const agent = new Agent({ keepAlive: true, timeout: 4000 });

/** Invokes the function, and passes the request on to the app's own server, as Azure does for HTTP streams. */
export async function deliverAsStream({ fn, request, response, url, params }: Delivery, port: number): Promise<void> {
  const id = randomUUID();
  const headers = {
    ...request.headers,
    'x-ms-invocation-id': id,
    'x-forwarded-host': url.host,
    'x-forwarded-proto': 'http',
  };
  const onward = send({ host: LOOPBACK, port, agent, method: request.method, path: request.url, headers });
  const metadata = {
    ...Object.fromEntries(Object.entries(params).map(([name, string]) => [name, { string }])),
    Headers: { json: JSON.stringify(request.headers) },
  };
  response.once('close', () => response.writableFinished || onward.destroy());
  // The app must hear of the request even if its body never comes.
  onward.flushHeaders();

  const sending = pipeline(bodyOf(request), onward).catch(() => undefined);
  const answering = (async () => {
    const [answer] = (await once(onward, 'response')) as [IncomingMessage];
    for (const ofThatHop of ['connection', 'keep-alive']) delete answer.headers[ofThatHop];
    await pipeline(answer, response.writeHead(answer.statusCode!, answer.headers));
  })();
  try {
    await Promise.all([fn.invoke({ http: {} }, metadata, id), answering]);
  } catch (error) {
    onward.destroy();
    await sending;
    throw error;
  }
}

/** Azure's host drops a body that has no Content-Length. Whether it does so for streams is unknown, so the worst is assumed. */
async function* bodyOf(request: IncomingMessage): AsyncIterable<Buffer> {
  for await (const piece of request as AsyncIterable<Buffer>) if (request.headers['content-length']) yield piece;
}
