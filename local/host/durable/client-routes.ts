import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { text } from 'node:stream/consumers';
import { LOOPBACK, sendJson } from '../../loopback';
import { errorText } from '../worker';
import type { DurableEngine } from './engine';

const MANAGEMENT_URLS = [
  'statusQueryGet',
  'sendEventPost',
  'terminatePost',
  'rewindPost',
  'purgeHistoryDelete',
  'restartPost',
  'suspendPost',
  'resumePost',
];

/** The value of a `durableClient` input. The SDK insists on every URL, and calls only `rpcBaseUrl`. */
export function clientBinding(hubName: string, port: number): string {
  const base = `http://${LOOPBACK}:${port}/durabletask/`;
  const creation = `${base}orchestrators/{functionName}[/{instanceId}]`;
  return JSON.stringify({
    taskHubName: hubName,
    rpcBaseUrl: base,
    baseUrl: base,
    requiredQueryStringParameters: '',
    creationUrls: { createNewInstancePostUri: creation, createAndWaitOnNewInstancePostUri: creation },
    managementUrls: {
      id: 'INSTANCEID',
      ...Object.fromEntries(MANAGEMENT_URLS.map((name) => [`${name}Uri`, `${base}instances/INSTANCEID`])),
    },
  });
}

/** What the SDK's DurableClient calls. */
export function clientServer(engine: DurableEngine): Server {
  async function answer(request: IncomingMessage): Promise<[status: number, body?: unknown]> {
    const [, , resource, name = '', given] = request.url!.split('?')[0]!.split('/').map(decodeURIComponent);
    if (request.method === 'POST' && resource === 'orchestrators') {
      const id = given || randomUUID();
      if (!/^(?!@)[^/\\#?\P{ASCII}]{1,100}$/u.test(id)) return [400, { message: 'The instance id is not valid.' }];
      engine.start(name, id, (await text(request)) || null);
      return [202, { id }];
    }
    if (request.method === 'GET' && resource === 'instances' && name && !given) {
      const status = engine.status(name);
      return status ? [status.runtimeStatus === 'Running' ? 202 : 200, status] : [404];
    }
    if (request.method === 'DELETE' && resource === 'instances' && name)
      return engine.purge(name) ? [200, { instancesDeleted: 1 }] : [404];
    return [501, { message: 'The local host only starts, reports and purges single instances.' }];
  }

  return createServer({ keepAliveTimeout: 60_000 }, (request, response) => {
    answer(request).then(
      (reply) => sendJson(response, ...reply),
      (error: unknown) => sendJson(response, 500, { message: errorText(error) }),
    );
  });
}
