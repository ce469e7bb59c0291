import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { createServer, type Server } from 'node:tls';
import { Client, policies } from 'cassandra-driver';
import { generate } from 'selfsigned';
import { listen, LOOPBACK } from '../loopback';
import { Account } from './account';
import { type Behaviour, behaviourSchema } from './behaviour';
import { type Front, serveConnection } from './connection';

const USERNAME = 'local-account';
const newKey = () => randomBytes(64).toString('base64');

/** Makes real Apache Cassandra behave as Cosmos DB's Cassandra API is documented, reported or feared to. */
export class Simulator implements Front {
  key = newKey();
  /** While set, connections are closed as they arrive. */
  away = false;
  /** So many of the next writes are applied and never answered. */
  answersToSwallow = 0;
  /** What an app needs in order to connect, but for the key. */
  settings: Record<string, string> = {};

  private readonly sockets = new Set<Socket>();
  private writes = 0;

  private constructor(
    readonly upstream: { host: string; port: number },
    readonly account: Account,
    private readonly server: Server,
    private readonly schema: Client,
  ) {
    server.on('connection', (socket: Socket) => {
      this.sockets.add(socket.on('close', () => this.sockets.delete(socket)));
      if (this.away) socket.destroy();
    });
    server.on('secureConnection', (socket) => serveConnection(socket, this));
  }

  /** `folder` gets the certificate that clients must trust. */
  static async start(
    upstream: { host: string; port: number },
    behaviour: Partial<Behaviour>,
    folder: string,
  ): Promise<Simulator> {
    const schema = new Client({
      contactPoints: [upstream.host],
      protocolOptions: { port: upstream.port },
      policies: {
        loadBalancing: new policies.loadBalancing.RoundRobinPolicy(),
        reconnection: new policies.reconnection.ConstantReconnectionPolicy(500),
      },
      isMetadataSyncEnabled: false,
    });
    const account = new Account(behaviourSchema.parse(behaviour), schema);
    const { cert, private: key } = await generate([{ name: 'commonName', value: 'Cosmos simulator' }], {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: LOOPBACK }] }],
    });
    const simulator = new Simulator(
      { host: upstream.host, port: upstream.port },
      account,
      createServer({ cert, key, maxVersion: 'TLSv1.2' }),
      schema,
    );
    const port = await listen(simulator.server);
    const caFile = join(folder, 'simulator.pem');
    await writeFile(caFile, cert);
    simulator.settings = {
      CASSANDRA_HOST: LOOPBACK,
      CASSANDRA_PORT: String(port),
      CASSANDRA_USERNAME: USERNAME,
      CASSANDRA_TLS: 'true',
      CASSANDRA_CA_FILE: caFile,
    };
    return simulator;
  }

  accepts(username: string, password: string): boolean {
    return username === USERNAME && password === this.key;
  }

  fateOfAnswer(): 'send' | 'swallow' | 'cut' {
    if (++this.writes % this.account.behaviour.cutEvery === 0) return 'cut';
    if (this.answersToSwallow === 0) return 'send';
    this.answersToSwallow--;
    return 'swallow';
  }

  cutConnections(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  /** Assumes the worst: connections that signed in with the old key are closed. */
  rotateKey(): string {
    this.key = newKey();
    this.cutConnections();
    return this.key;
  }

  async stop(): Promise<void> {
    this.server.close();
    this.cutConnections();
    await this.schema.shutdown();
  }
}
