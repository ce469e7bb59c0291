import { STATUS_CODES } from 'node:http';
import { app, type HttpMethod, type HttpRequest, type HttpResponseInit } from '@azure/functions';
import { DatabaseError } from '../../shared/cassandra/database';
import { type Fault, messageOf, SluiceError } from '../../shared/errors';
import type { Services } from '../../shared/jobs/services';
import { durableClient, servicesFor } from '../services';

const STATUS: Record<Fault, number> = {
  input: 400,
  'not-found': 404,
  conflict: 409,
  'source-changed': 409,
  setup: 503,
};

/** An RFC 9457 error. */
export function problem(status: number, detail: string, more: object = {}): HttpResponseInit {
  return {
    status,
    headers: { 'content-type': 'application/problem+json' },
    body: JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail, ...more }),
  };
}

/** Registers a route that needs the function key and answers every error as a problem. */
export function route(
  name: string,
  method: HttpMethod,
  path: string,
  handle: (request: HttpRequest, services: Services) => Promise<HttpResponseInit>,
): void {
  app.http(name, {
    methods: [method],
    route: path,
    authLevel: 'function',
    extraInputs: [durableClient],
    handler: async (request, context) => {
      try {
        return await handle(request, await servicesFor(context));
      } catch (error) {
        if (error instanceof SluiceError) return problem(STATUS[error.fault], error.message);
        if (error instanceof DatabaseError) return problem(503, error.message);
        context.error(`${name} failed: ${messageOf(error)}`);
        return (error as Error).name === 'RestError'
          ? problem(503, 'Storage cannot be reached. Try again shortly.')
          : problem(500, `Something went wrong. The function app's log has the cause, under ${context.invocationId}.`);
      }
    },
  });
}
