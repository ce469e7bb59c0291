import { randomBytes } from 'node:crypto';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { BlobServiceClient, ContainerSASPermissions } from '@azure/storage-blob';
import { messageOf } from '../../shared/base/errors';
import { connectionSettings, type Environment } from '../../shared/base/settings';
import { EVENT_QUEUE } from '../../shared/jobs/drops/blob-events';
import { CONTAINERS } from '../../shared/storage/containers';
import type { Behaviour } from '../cosmos/behaviour';
import { Simulator } from '../cosmos/simulator';
import { freePorts, LOOPBACK } from '../loopback';
import { startAzurite } from './azurite';
import { startCassandra } from './cassandra';
import { lockData } from './data-lock';
import { EventGrid } from './event-grid';
import { startHost } from './host-process';
import type { Part } from './server-process';
import { Vault } from './vault';

export const APP_FOLDER = resolve(__dirname, '../../..');

export interface StackOptions {
  /** Leaves the app's routine log lines out. */
  quiet?: boolean;
  port?: number;
  /** Keeps tables, blobs and jobs from one run to the next. */
  data?: string;
  /** Puts the Cosmos simulator in front of the database. */
  cosmos?: Partial<Behaviour>;
  /** The function app to run, if not this one. */
  app?: string;
  /** Runs activities in up to so many processes, which come and go by Durable's rule. */
  instances?: number;
  say: (message: string) => void;
  /** Called when the stack is ready, and again whenever the host has been restarted. */
  onReady?: (address: StackAddress) => void;
  signal?: AbortSignal;
}

export interface StackAddress {
  url: string;
  key: string;
  storage: string;
  /** The container that files are dropped into, and a query string that allows writing to it. */
  ingest: { url: string; sas: string };
  cassandra: { host: string; port: number };
  /** The settings by which the app reaches its database: through the vault, and the simulator if there is one. */
  settings: Environment;
  hostPid: number;
}

/** Starts everything that Sluice needs, on loopback. If a part fails to start, the others are stopped. */
export async function startStack(options: StackOptions): Promise<Part & { address: StackAddress }> {
  const { say, signal } = options;
  const parts: Part[] = [];
  const stop = async () => {
    for (let part; (part = parts.pop());) await part.stop();
  };

  try {
    const folder = options.data ? resolve(options.data) : await mkdtemp(join(tmpdir(), 'sluice-dev-'));
    await mkdir(folder, { recursive: true });
    if (!options.data) parts.push({ stop: () => rm(folder, { recursive: true, force: true }) });
    const lock = await lockData(folder, say, signal);
    parts.push(lock);
    const keep: Keep = (part) => {
      parts.push(part);
      if (part.pid) lock.add(part.pid);
      return part;
    };

    const starting = [startDatabase(folder, options, keep), startStorage(folder, options, keep)] as const;
    // Both must have settled before either's failure stops the parts that have started.
    await Promise.allSettled(starting);
    const [{ cassandra, settings }, storage] = await Promise.all(starting);
    signal?.throwIfAborted();

    say('Waiting for the Functions host…');
    const port = options.port ?? (await freePorts(1))[0]!;
    const key = await functionKey(folder);
    const address = {
      url: `http://${LOOPBACK}:${port}`,
      key,
      storage,
      ingest: await ingestOf(storage),
      cassandra,
      settings,
      hostPid: 0,
    };
    const env = {
      SLUICE_TRIGGER: 'queue',
      MALLOC_ARENA_MAX: '1',
      SLUICE_ALLOW_DROP: 'true',
      SLUICE_SCHEDULE_TICK: '* * * * * *',
      SLUICE_SWEEP_TICK: '*/10 * * * * *',
      ...process.env,
      ...settings,
      AzureWebJobsStorage: storage,
      LOCAL_HOST_KEY: key,
      ...(options.instances && { LOCAL_HOST_INSTANCES: String(options.instances) }),
      ...(options.quiet && { LOCAL_HOST_QUIET: '1' }),
    };
    const onReady = (hostPid: number) => options.onReady?.(Object.assign(address, { hostPid }));
    keep(
      await startHost({
        appFolder: resolve(options.app ?? APP_FOLDER),
        dataFolder: join(folder, 'host'),
        port,
        env,
        onReady,
      }),
    );
    return { address, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function ingestOf(storage: string): Promise<StackAddress['ingest']> {
  const container = BlobServiceClient.fromConnectionString(storage).getContainerClient(CONTAINERS.sources);
  const grant = {
    permissions: ContainerSASPermissions.parse('rcwl'),
    expiresOn: new Date(Date.now() + 365 * 86_400_000),
  };
  return { url: container.url, sas: new URL(await container.generateSasUrl(grant)).search.slice(1) };
}

type Keep = <T extends Part>(part: T) => T;

async function startDatabase(folder: string, { data, cosmos, say, signal }: StackOptions, keep: Keep) {
  const isNamed = process.env.CASSANDRA_HOST || process.env.CASSANDRA_CONNECTION_STRING;
  const given = isNamed ? connectionSettings(process.env) : undefined;
  const { host, port } =
    given ?? keep(await startCassandra({ folder: join(folder, 'cassandra'), throwaway: !data, say, signal }));
  const cassandra = { host, port };
  const direct = given
    ? { CASSANDRA_HOST: process.env.CASSANDRA_HOST, CASSANDRA_PORT: process.env.CASSANDRA_PORT }
    : { CASSANDRA_HOST: host, CASSANDRA_PORT: String(port) };
  // A key that the user has set, either way, is used as it is.
  if (given && Object.values(given.key).some(Boolean) && !cosmos) return { cassandra, settings: direct };

  const simulator = cosmos && keep(await Simulator.start(cassandra, cosmos, folder));
  const vault = keep(new Vault(simulator?.key ?? randomBytes(32).toString('base64')));
  return {
    cassandra,
    settings: { ...(simulator?.settings ?? direct), ...(await vault.start()), CASSANDRA_PASSWORD: '' },
  };
}

async function startStorage(folder: string, { say, signal }: StackOptions, keep: Keep): Promise<string> {
  say('Waiting for Azurite…');
  let events: EventGrid | undefined;
  const { connectionString } = keep(
    await startAzurite(
      join(folder, 'storage'),
      (write) =>
        void events?.written(write).catch((error: unknown) => say(`No event for ${write.name}: ${messageOf(error)}`)),
      signal,
    ),
  );
  const blobs = BlobServiceClient.fromConnectionString(connectionString);
  await Promise.all(Object.values(CONTAINERS).map((name) => blobs.getContainerClient(name).createIfNotExists()));
  if (process.env.SLUICE_TRIGGER?.toLowerCase() !== 'blob') {
    events = new EventGrid(connectionString, CONTAINERS.sources, EVENT_QUEUE);
    await events.start();
  }
  return connectionString;
}

/** The key stays with the data, so that links and scripts outlive a restart. */
async function functionKey(folder: string): Promise<string> {
  const path = join(folder, 'function-key');
  const key = await readFile(path, 'utf8').catch(() => randomBytes(24).toString('base64url'));
  await writeFile(path, key, { mode: 0o600 });
  return key;
}
