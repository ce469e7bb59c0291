import { STATUS_CODES } from 'node:http';
import {
  app,
  type HttpMethod,
  type HttpRequest,
  type HttpResponseInit,
  type InvocationContext,
} from '@azure/functions';
import { z } from 'zod';
import { type Fault, isPassing, messageOf, quoted, SluiceError, stackToLog } from '../../shared/base/errors';
import { parseInput } from '../../shared/base/parse-input';
import { DatabaseError } from '../../shared/cassandra/failures';
import { RejectedBody } from '../../shared/immediate/write-now';
import type { Services } from '../../shared/jobs/record/services';
import { durableClient, servicesFor } from '../services';
import { Body as RawBody, BodyTooLarge } from './body';
import { Outflow } from './outflow';

// Without streams the host sends every body whole, however many come at once, and the worker holds it several times.
app.setup({ enableHttpStream: true });

const STATUS: Record<Fault, number> = {
  input: 400,
  forbidden: 403,
  'not-found': 404,
  conflict: 409,
  'source-changed': 409,
  setup: 503,
};
const LENGTH_REQUIRED =
  'The body has no Content-Length, and the Functions host drops such bodies, so nothing was done. ' +
  'Send that header in place of Transfer-Encoding: chunked.';
// Not TRACE: the Functions library throws on it before any handler runs.
const METHODS: HttpMethod[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];

export interface Call<Query, Body> {
  request: HttpRequest;
  context: InvocationContext;
  params: Record<string, string>;
  services: Services;
  query: Query;
  /** The `where.` parameters. */
  where: [string, string][];
  body: Body;
  /** For an operation that has no `body` schema. */
  rawBody: RawBody;
  outflow: Outflow;
}

/** One method on one path. Its schemas check the request, and describe it in the OpenAPI document. */
export interface Operation<Query extends z.ZodObject = z.ZodObject, Body extends z.ZodType = z.ZodType> {
  id: string;
  summary: string;
  query?: Query;
  filters?: boolean;
  headers?: Record<string, string>;
  body?: Body;
  /** For a body of rows, which the engine checks: its schema by media type. */
  rows?: Record<string, z.ZodType>;
  /** By status and media type. */
  answers: Record<number, Record<string, z.ZodType>>;
  handle(call: Call<z.infer<Query>, z.infer<Body>>): Promise<HttpResponseInit>;
}

export const operation = <Query extends z.ZodObject, Body extends z.ZodType>(
  described: Operation<Query, Body>,
): Operation => described;
export const json = (schema: z.ZodType) => ({ 'application/json': schema });

export const BYTES = { 'application/octet-stream': z.string() };

export const resources: { path: string; anonymous: boolean; operations: Partial<Record<HttpMethod, Operation>> }[] = [];

/** An RFC 9457 error. */
export function problem(
  status: number,
  detail: string,
  more: object = {},
  headers: Record<string, string> = {},
): HttpResponseInit {
  return {
    status,
    headers: { 'content-type': 'application/problem+json', ...headers },
    body: JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail, ...more }),
  };
}

/** Registers one function for a path. It needs the function key unless `anonymous`, and answers every error as a problem. */
export function resource(
  name: string,
  path: string,
  operations: Partial<Record<HttpMethod, Operation>>,
  anonymous = false,
): void {
  resources.push({ path, anonymous, operations });
  app.http(name, {
    methods: METHODS,
    route: path,
    authLevel: anonymous ? 'anonymous' : 'function',
    extraInputs: [durableClient],
    handler: async (request, context) => {
      const [rawBody, outflow] = [new RawBody(request), new Outflow(context)];
      try {
        const chosen = operations[request.method as HttpMethod];
        const allow = Object.keys(operations).join(', ');
        if (!chosen)
          return problem(
            405,
            `This path takes ${allow}.${request.method === 'PUT' && operations.POST ? ' With curl -T, add -X POST.' : ''}`,
            {},
            { allow },
          );
        if ((chosen.body ?? chosen.rows) && rawBody.lacksLength) return problem(411, LENGTH_REQUIRED);
        const body = chosen.body && parseInput(chosen.body, await rawBody.json(), 'the body');
        return await chosen.handle({
          request,
          context,
          params: request.params,
          ...parseQuery(chosen, request),
          body,
          rawBody,
          outflow,
          services: await servicesFor(context),
        });
      } catch (error) {
        return problemFor(error, context);
      } finally {
        await rawBody.discardRest();
      }
    },
  });
}

function parseQuery({ query = z.strictObject({}), filters }: Operation, { url }: HttpRequest) {
  const given = new Map<string, string>();
  const where: [string, string][] = [];
  // Azure joins a repeated parameter's values in `request.query`, so the URL is read instead.
  for (const [name, value] of new URL(url).searchParams) {
    if (filters && name.startsWith('where.')) where.push([name.slice('where.'.length), value]);
    else if (given.has(name)) throw new SluiceError(`The parameter ${quoted(name)} is given twice. Keep one.`);
    else if (name !== 'code') given.set(name, value);
  }
  return { where, query: parseInput(query, Object.fromEntries(given), 'the query string') };
}

function problemFor(error: unknown, context: InvocationContext): HttpResponseInit {
  const stack = isPassing(error) ? undefined : stackToLog(error);
  if (stack) context.error(JSON.stringify({ event: 'error', stack }));
  if (error instanceof BodyTooLarge) return problem(413, error.message);
  if (error instanceof RejectedBody) return problem(422, error.message, { errors: error.errors, rows: error.rows });
  if (error instanceof SluiceError) return problem(STATUS[error.fault], error.message);
  if (error instanceof DatabaseError) {
    const throttled = error.failure.kind === 'throttled';
    return problem(
      throttled ? 429 : 503,
      throttled ? "The table's throughput is used up." : error.message,
      {},
      retryAfter(error.failure.retryAfterMs),
    );
  }
  return isPassing(error)
    ? problem(503, `${messageOf(error)} Try again shortly.`, {}, retryAfter())
    : problem(500, `Something went wrong. The function app's log has the cause, under ${context.invocationId}.`);
}

export const retryAfter = (ms = 0) => ({ 'retry-after': String(Math.max(1, Math.ceil(ms / 1000))) });
