import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import { finished } from 'node:stream/promises';
import { deliverAsStream, deliverWhole } from './http-delivery';
import { type AppFunction, errorText, log } from './worker';

const BODY_LIMIT = 104_857_600;

/** Serves the app's HTTP functions under /api, behind the function key. */
export function httpServer(functions: AppFunction[], key: string, streamPort?: number): Server {
  const routes = functions.map((fn) => ({
    fn,
    methods: (fn.trigger.methods as string[] | undefined)?.map((method) => method.toUpperCase()),
    segments: `api/${(fn.trigger.route as string | undefined) ?? fn.name}`.split('/'),
  }));

  const open = routes
    .filter(({ fn }) => fn.trigger.authLevel === 'anonymous')
    .map(({ segments }) => `/${segments.join('/')}`);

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
    if (!found)
      return refuse(response, 404, `No function has this route and method. These need no key: ${open.join(', ')}.`);

    const given = request.headers['x-functions-key'] ?? url.searchParams.get('code') ?? '';
    if (found.fn.trigger.authLevel !== 'anonymous' && !timingSafeEqual(digest(String(given)), digest(key))) {
      return refuse(response, 401, 'Send the function key in the header x-functions-key, or as ?code=.');
    }
    if (Number(request.headers['content-length']) > BODY_LIMIT) {
      // It is read to its end all the same, so that the client gets the answer.
      await finished(request.resume());
      return refuse(response, 413, `A request body may have at most ${BODY_LIMIT} bytes.`);
    }
    const delivery = { fn: found.fn, request, response, url, params: found.params };
    await (streamPort === undefined ? deliverWhole(delivery) : deliverAsStream(delivery, streamPort));
  }

  return createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    serve(request, response).catch((error: unknown) => {
      log(`${request.method} failed: ${errorText(error)}`);
      if (response.headersSent) response.destroy();
      else refuse(response, 500, 'The function failed.');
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
