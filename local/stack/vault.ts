import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { listen, LOOPBACK, sendJson } from '../loopback';
import type { Part } from './server-process';

const SECRET_NAME = 'cassandra-key';
const RESOURCE = 'https://vault.azure.net';

/** Speaks enough of Key Vault and of App Service's managed identity for the real SDK clients to read one secret. */
export class Vault implements Part {
  reads = 0;
  away = false;

  private readonly server = createServer((request, response) => this.answer(request, response));
  private readonly identityHeader = randomUUID();
  private readonly token = randomUUID();
  private url = '';

  constructor(public secret: string) {}

  /** Gives the settings that lead an app here. */
  async start(): Promise<Record<string, string>> {
    this.url = `http://${LOOPBACK}:${await listen(this.server)}`;
    return {
      KEY_VAULT_URL: this.url,
      CASSANDRA_PASSWORD_SECRET: SECRET_NAME,
      IDENTITY_ENDPOINT: `${this.url}/identity`,
      IDENTITY_HEADER: this.identityHeader,
    };
  }

  stop(): Promise<void> {
    this.server.closeAllConnections();
    return new Promise((resolve) => this.server.close(() => resolve()));
  }

  private answer({ url, headers }: IncomingMessage, response: ServerResponse): void {
    const { pathname } = new URL(url!, this.url);
    if (this.away) return void response.destroy();
    if (pathname.startsWith('/identity')) {
      if (headers['x-identity-header'] !== this.identityHeader)
        return sendJson(response, 401, { message: 'Wrong identity header.' });
      const expires_on = String(Math.floor(Date.now() / 1000) + 86_400);
      return sendJson(response, 200, {
        access_token: this.token,
        expires_on,
        resource: RESOURCE,
        token_type: 'Bearer',
      });
    }
    if (headers.authorization !== `Bearer ${this.token}`) {
      response.setHeader(
        'www-authenticate',
        `Bearer authorization="${this.url}/${randomUUID()}", resource="${RESOURCE}"`,
      );
      return sendJson(response, 401, { error: { code: 'Unauthorized', message: 'A bearer token is needed.' } });
    }
    if (pathname.replace(/\/$/, '') !== `/secrets/${SECRET_NAME}`) {
      return sendJson(response, 404, { error: { code: 'SecretNotFound', message: 'There is no such secret.' } });
    }
    this.reads++;
    sendJson(response, 200, {
      value: this.secret,
      id: `${this.url}/secrets/${SECRET_NAME}/1`,
      attributes: { enabled: true },
    });
  }
}
