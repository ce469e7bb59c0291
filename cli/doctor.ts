import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectTcp, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { Command } from 'commander';
import { tlsOptions } from '../shared/cassandra/connect';
import { Database } from '../shared/cassandra/database';
import { fullName, listTables, readTable } from '../shared/cassandra/schema';
import { messageOf } from '../shared/errors';
import { CONTAINERS } from '../shared/jobs/services';
import { AccountKey } from '../shared/secrets/account-key';
import {
  addressOf,
  type ConnectionSettings,
  connectionSettings,
  type ContactPoint,
  type Environment,
  namedConnection,
} from '../shared/settings';
import { readRows } from '../shared/tables/read-rows';
import { parseTableName } from './option-flags';
import { EXIT, printable } from './terminal';

const CONNECT_MS = 10_000;

interface Finding {
  check: string;
  state: 'ok' | 'failed' | 'skipped';
  detail: string;
}

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description('check the vault, storage, TLS, the login and a table, and say how to mend what fails')
    .argument('[table]', '[connection:]keyspace.table (the first that is found)')
    .option('--json', 'print the findings as JSON')
    .action(async (table: string | undefined, { json }: { json?: boolean }) => {
      const findings = await examine(table === undefined ? undefined : parseTableName(table));
      const lines = findings.map(({ check, state, detail }) => `${state.padEnd(8)}${check.padEnd(9)}${detail}`);
      console.log(json ? JSON.stringify({ findings }) : printable(lines.join('\n')));
      process.exitCode = findings.some(({ state }) => state === 'failed') ? EXIT.failed : EXIT.succeeded;
    });
}

async function examine(place: ReturnType<typeof parseTableName> | undefined): Promise<Finding[]> {
  const findings: Finding[] = [];
  /** `unless` says why it is skipped. Gives false if it failed, or could not be tried. */
  async function check(name: string, unless: string | false, probe: () => string | Promise<string>): Promise<boolean> {
    try {
      findings.push({
        check: name,
        ...(unless ? { state: 'skipped', detail: unless } : { state: 'ok', detail: await probe() }),
      });
    } catch (error) {
      findings.push({ check: name, state: 'failed', detail: messageOf(error) });
    }
    return findings.at(-1)!.state === 'ok';
  }

  let env: Environment = process.env;
  let settings!: ConnectionSettings;
  const configured = await check('settings', false, () => {
    if (place?.connection) env = namedConnection(env, place.connection);
    settings = connectionSettings(env);
    return settings.contactPoints.map(addressOf).join(', ');
  });
  const blocked = 'An earlier check must pass first.';
  const inVault = configured && 'vaultUrl' in settings.key;
  const keyed = await check('vault', configured ? !inVault && 'KEY_VAULT_URL is not set.' : blocked, () =>
    probeVault(settings, env),
  );
  const hasStorage = Object.keys(env).some((name) => name.startsWith('AzureWebJobsStorage') && env[name]);
  await check('storage', !hasStorage && 'AzureWebJobsStorage is not set; only the service needs it.', () =>
    probeStorage(env),
  );
  const reached = await check('network', !configured && blocked, async () => {
    const { open, detail } = await probeNetwork(settings.contactPoints);
    settings = { ...settings, ...open };
    return detail;
  });
  const secured = await check('TLS', reached ? !settings.tls && 'CASSANDRA_TLS is off.' : blocked, () =>
    probeTls(settings),
  );

  const database = new Database(env);
  const ready = reached && (secured || !settings.tls) && (keyed || !inVault);
  const signedIn = await check('login', !ready && blocked, async () => {
    const { flavor, client } = await database.session();
    return `${flavor === 'cosmos' ? 'Cosmos DB' : 'Apache Cassandra'}, data centre ${client.hosts.values()[0]!.datacenter}`;
  });
  await check('table', !signedIn && blocked, async () => {
    const chosen = place ?? (await listTables(database))[0];
    if (!chosen) throw new Error('There is no table yet. Create one with PUT /api/tables/{keyspace}/{table}.');
    const table = await readTable(database, chosen.keyspace, chosen.table);
    await readRows(database, table, { where: [], limit: 1 });
    return `${fullName(table)} has ${table.columns.length} columns and can be read`;
  });
  await database.close();
  return findings;
}

const withMend =
  (mend: string) =>
  (error: unknown): never => {
    throw new Error(`${messageOf(error).split('\n')[0]!.trim().replace(/\.$/, '')}. ${mend}`);
  };

async function probeVault({ key }: ConnectionSettings, env: Environment): Promise<string> {
  await new AccountKey(key, env)
    .get()
    .catch(withMend('Check KEY_VAULT_URL and its firewall; outside Azure, sign in with az login.'));
  return 'the key can be read';
}

async function probeStorage(env: Environment): Promise<string> {
  const { blobService, BlobStore } = await import('../shared/storage/blob-store');
  const mend = withMend(
    "Check the AzureWebJobsStorage settings, the account's firewall, and the role Storage Blob Data Contributor.",
  );
  const service = await blobService(env).catch(mend);
  if (!(await service.getContainerClient(CONTAINERS.sources).exists().catch(mend))) {
    throw new Error(`The account has no container ${CONTAINERS.sources}. Create it.`);
  }
  const [control, name] = [new BlobStore(service.getContainerClient(CONTAINERS.control)), `doctor/${randomUUID()}`];
  await control
    .write(name, Buffer.alloc(0))
    .then(() => control.remove(name))
    .catch(mend);
  return `${CONTAINERS.sources} exists, and blobs can be written and removed`;
}

function opened(socket: Socket, event: string): Promise<unknown> {
  socket.setTimeout(CONNECT_MS, () => socket.destroy(new Error(`No answer in ${CONNECT_MS / 1000} seconds`)));
  return once(socket, event).finally(() => socket.destroy());
}

/** One open contact point is enough. */
async function probeNetwork(points: ContactPoint[]): Promise<{ open: ContactPoint; detail: string }> {
  const tries = points.map((point) => opened(connectTcp(point.port, point.host), 'connect').then(() => point));
  const outcomes = await Promise.allSettled(tries);
  const closed = points.filter((_, at) => outcomes[at]!.status === 'rejected');
  const open = await tries[
    Math.max(
      0,
      points.findIndex((point) => !closed.includes(point)),
    )
  ]!.catch(withMend('Check CASSANDRA_HOST and CASSANDRA_PORT, and any firewall or private endpoint.'));
  return {
    open,
    detail: `the port is open${closed.length > 0 ? `, except at ${closed.map(addressOf).join(', ')}` : ''}`,
  };
}

async function probeTls(settings: ConnectionSettings): Promise<string> {
  const mend =
    'The certificate must name CASSANDRA_HOST and be trusted, or be in CASSANDRA_CA_FILE. For a server without TLS, set CASSANDRA_TLS=false.';
  await opened(connectTls(settings.port, settings.host, tlsOptions(settings)), 'secureConnect').catch(withMend(mend));
  return 'the certificate and the host name are verified';
}
