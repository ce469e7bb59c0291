import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import { type AppFunction, errorText, log } from './worker';

const BODY_LIMIT = 104_857_600;

interface Reply {
  statusCode: string;
  headers: Record<string, string>;
  body?: { bytes?: Uint8Array } | null;
}

/** Serves the app's HTTP functions under /api, behind the function key. */
export function httpServer(functions: AppFunction[], key: string): Server {
  const routes = functions.map((fn) => ({
    fn,
    methods: (fn.trigger.methods as string[] | undefined)?.map((method) => method.toUpperCase()),
    segments: `api/${(fn.trigger.route as string | undefined) ?? fn.name}`.split('/'),
  }));

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url =
      URL.canParse(`http://${request.headers.host}${request.url}`) &&
      new URL(`http://${request.headers.host}${request.url}`);
    const path = url && decodedPath(url.pathname);
    if (!url || !path) return refuse(response, 400, 'The URL is malformed.');
    const fitting = routes.flatMap((route) => {
      const params = matchRoute(route.segments, path);
      return params ? { ...route, params } : [];
    });
    const found = fitting.find(({ methods }) => methods?.includes(request.method!) ?? true);
    // Azure answers 404 for a wrong method too.
    if (!found) return refuse(response, 404, 'No function has this route and method.');

    const given = request.headers['x-functions-key'] ?? url.searchParams.get('code') ?? '';
    if (found.fn.trigger.authLevel !== 'anonymous' && !timingSafeEqual(digest(String(given)), digest(key))) {
      return refuse(response, 401, 'Send the function key in the header x-functions-key, or as ?code=.');
    }
    const bytes = await readBody(request);
    if (!bytes) return refuse(response, 413, `A request body may have at most ${BODY_LIMIT} bytes.`);

    // As in Azure, the values of a repeated query parameter arrive joined by commas.
    const query = Object.fromEntries(
      [...url.searchParams.keys()].map((name) => [name, url.searchParams.getAll(name).join()]),
    );
    const http = {
      method: request.method,
      url: url.href,
      headers: request.headers,
      query,
      params: found.params,
      body: { bytes },
    };
    const reply = (await found.fn.invoke({ http }))?.http as Reply | undefined;
    response.writeHead(Number(reply?.statusCode ?? 204), reply?.headers).end(reply?.body?.bytes);
  }

  return createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    serve(request, response).catch((error: unknown) => {
      log(`${request.method} failed: ${errorText(error)}`);
      if (!response.headersSent) refuse(response, 500, 'The function failed.');
    });
  });
}

const digest = (text: string) => createHash('sha256').update(text).digest();

function refuse(response: ServerResponse, status: number, detail: string): void {
  const body = JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail });
  response.writeHead(status, { 'content-type': 'application/problem+json' }).end(body);
}

function decodedPath(pathname: string): string[] | undefined {
  try {
    return pathname
      .replace(/^\/|\/$/g, '')
      .split('/')
      .map(decodeURIComponent);
  } catch {
    return undefined;
  }
}

function matchRoute(segments: string[], path: string[]): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  const fits = segments.every((segment, at) =>
    segment.startsWith('{')
      ? (params[segment.slice(1, -1)] = path[at] ?? '')
      : segment.toLowerCase() === path[at]?.toLowerCase(),
  );
  return fits && segments.length === path.length ? params : undefined;
}

/** Undefined if the body is over the limit. It is read to its end all the same, so that the client gets the answer. */
async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of request as AsyncIterable<Buffer>)
    if ((size += piece.length) <= BODY_LIMIT) pieces.push(piece);
  return size > BODY_LIMIT ? undefined : Buffer.concat(pieces);
}
