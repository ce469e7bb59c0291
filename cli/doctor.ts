import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectTcp, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { Command } from 'commander';
import { messageOf } from '../shared/base/errors';
import {
  addressOf,
  type ConnectionSettings,
  connectionSettings,
  type ContactPoint,
  type Environment,
  namedConnection,
} from '../shared/base/settings';
import { Database } from '../shared/cassandra/database';
import { FLAVORS } from '../shared/cassandra/flavors';
import { fullName, listTables, readTable } from '../shared/cassandra/schema';
import { TLS_ADVICE, tlsOptions } from '../shared/cassandra/tls';
import { readRows } from '../shared/immediate/read-rows';
import { chooseSplit } from '../shared/pipeline/read/table/choose-split';
import { AccountKey } from '../shared/secrets/account-key';
import { CONTAINERS } from '../shared/storage/containers';
import type { Place } from '../shared/tables/place';
import { addConnectionFlags } from './connection-flags';
import { parseTableName, withExamples } from './option-flags';
import { type Behaviour, describeBehaviours, probe } from './probe/probe';
import { EXIT, interruption, printable, say, UsageError } from './terminal';

const CONNECT_MS = 10_000;

interface Finding {
  check: string;
  state: 'ok' | 'failed' | 'skipped';
  detail: string;
}

export function addDoctorCommand(program: Command): void {
  withExamples(addConnectionFlags(program.command('doctor')), 'doctor --env-file .env', 'doctor --probe shop')
    .description('check the vault, storage, TLS, the login and a table, and say how to fix what fails')
    .argument('[table]', '[connection:]keyspace.table (the first that is found)')
    .option('--json', 'print the findings as JSON')
    .option(
      '--probe <keyspace>',
      'also try what Cosmos leaves undocumented, in a scratch table in [connection:]keyspace',
    )
    .action(async (table: string | undefined, flags: { json?: boolean; probe?: string }) => {
      const place = table === undefined ? undefined : parseTableName(table);
      const probed = flags.probe === undefined ? undefined : parseKeyspace(flags.probe);
      if (place && probed && place.connection !== probed.connection)
        throw new UsageError('The table and --probe must name the same connection.');
      const { findings, behaviours } = await examine(place, probed);
      const lines = [
        ...findings.map(({ check, state, detail }) => `${state.padEnd(8)}${check.padEnd(9)}${detail}`),
        ...(behaviours.length > 0 ? ['', ...describeBehaviours(behaviours)] : []),
      ];
      console.log(
        flags.json ? JSON.stringify({ findings, ...(probed && { behaviours }) }) : printable(lines.join('\n')),
      );
      const failed = [...findings, ...behaviours].some(({ state }) => state === 'failed');
      process.exitCode = failed ? EXIT.failed : EXIT.succeeded;
    });
}

function parseKeyspace(text: string): Omit<Place, 'table'> {
  const [, connection, keyspace] = /^(?:(\w+):)?(\w+)$/.exec(text) ?? [];
  if (!keyspace) throw new UsageError(`--probe takes a keyspace alone, as in books_ks, not ${JSON.stringify(text)}.`);
  return { connection, keyspace };
}

async function examine(place: Place | undefined, probed: Omit<Place, 'table'> | undefined) {
  const findings: Finding[] = [];
  const behaviours: Behaviour[] = [];
  /** `unless` says why it is skipped. Gives false if it failed, or could not be tried. */
  async function check(
    name: string,
    unless: string | false,
    attempt: () => string | Promise<string>,
  ): Promise<boolean> {
    try {
      findings.push({
        check: name,
        ...(unless ? { state: 'skipped', detail: unless } : { state: 'ok', detail: await attempt() }),
      });
    } catch (error) {
      findings.push({ check: name, state: 'failed', detail: messageOf(error) });
    }
    return findings.at(-1)!.state === 'ok';
  }

  let env: Environment = process.env;
  let settings!: ConnectionSettings;
  const configured = await check('settings', false, () => {
    const { connection } = place ?? probed ?? {};
    if (connection) env = namedConnection(env, connection);
    settings = connectionSettings(env);
    return settings.contactPoints.map(addressOf).join(', ');
  });
  const blocked = 'An earlier check must pass first.';
  const inVault = configured && 'vaultUrl' in settings.key;
  const keyed = await check('vault', configured ? !inVault && 'KEY_VAULT_URL is not set.' : blocked, () =>
    checkVault(settings, env),
  );
  const hasStorage = Object.keys(env).some((name) => name.startsWith('AzureWebJobsStorage') && env[name]);
  await check('storage', !hasStorage && 'AzureWebJobsStorage is not set; only the service needs it.', () =>
    checkStorage(env),
  );
  const reached = await check('network', !configured && blocked, async () => {
    const { open, detail } = await checkNetwork(settings.contactPoints);
    settings = { ...settings, ...open };
    return detail;
  });
  const secured = await check('TLS', reached ? !settings.tls && 'CASSANDRA_TLS is off.' : blocked, () =>
    checkTls(settings),
  );

  const database = new Database(env);
  const ready = reached && (secured || !settings.tls) && (keyed || !inVault);
  const signedIn = await check('login', !ready && blocked, async () => {
    const { flavor, client } = await database.session();
    return `${FLAVORS[flavor].title}, data centre ${client.hosts.values()[0]!.datacenter}`;
  });
  await check('table', signedIn ? !place && !!probed && 'The probe makes its own.' : blocked, async () => {
    const chosen = place ?? (await listTables(database))[0];
    if (!chosen) throw new Error('There is no table yet. Create one with PUT /api/tables/{keyspace}/{table}.');
    const table = await readTable(database, chosen.keyspace, chosen.table);
    await readRows(database, table, { where: [], limit: 1 });
    const { flavor } = await database.session();
    const { split } = await chooseSplit(database, { table, flavor, columns: table.columns, timed: [], where: [] });
    const scans = split === 'none' ? ', though not by token range, so a scan has one reader' : '';
    return `${fullName(table)} has ${table.columns.length} columns and can be read${scans}`;
  });
  if (probed) {
    await check('probe', !signedIn && blocked, () => {
      say('Probing takes about half a minute…');
      return probe(database, probed.keyspace, interruption(), behaviours);
    });
  }
  await database.close();
  return { findings, behaviours };
}

const withFix =
  (fix: string) =>
  (error: unknown): never => {
    throw new Error(`${messageOf(error).split('\n')[0]!.trim().replace(/\.$/, '')}. ${fix}`);
  };

async function checkVault({ key }: ConnectionSettings, env: Environment): Promise<string> {
  await new AccountKey(key, env)
    .get()
    .catch(withFix('Check KEY_VAULT_URL and its firewall; outside Azure, sign in with az login.'));
  return 'the key can be read';
}

async function checkStorage(env: Environment): Promise<string> {
  const { blobService, BlobStore } = await import('../shared/storage/blob-store');
  const fix = withFix(
    "Check the AzureWebJobsStorage settings, the account's firewall, and the role Storage Blob Data Contributor.",
  );
  const service = await blobService(env).catch(fix);
  if (!(await service.getContainerClient(CONTAINERS.sources).exists().catch(fix))) {
    throw new Error(`The account has no container ${CONTAINERS.sources}. Create it.`);
  }
  const [control, name] = [new BlobStore(service.getContainerClient(CONTAINERS.control)), `doctor/${randomUUID()}`];
  await control
    .write(name, Buffer.alloc(0))
    .then(() => control.remove(name))
    .catch(fix);
  return `${CONTAINERS.sources} exists, and blobs can be written and removed`;
}

function opened(socket: Socket, event: string): Promise<unknown> {
  socket.setTimeout(CONNECT_MS, () => socket.destroy(new Error(`No answer in ${CONNECT_MS / 1000} seconds`)));
  return once(socket, event).finally(() => socket.destroy());
}

/** One open contact point is enough. */
async function checkNetwork(points: ContactPoint[]): Promise<{ open: ContactPoint; detail: string }> {
  const tries = points.map((point) => opened(connectTcp(point.port, point.host), 'connect'));
  const outcomes = await Promise.allSettled(tries);
  const closed = points.filter((_, at) => outcomes[at]!.status === 'rejected');
  const open = points.find((point) => !closed.includes(point));
  if (!open) {
    const { reason } = outcomes[0] as { reason: unknown };
    return withFix('Check CASSANDRA_HOST and CASSANDRA_PORT, and any firewall or private endpoint.')(reason);
  }
  return {
    open,
    detail: `the port is open${closed.length > 0 ? `, except at ${closed.map(addressOf).join(', ')}` : ''}`,
  };
}

async function checkTls(settings: ConnectionSettings): Promise<string> {
  const options = tlsOptions(settings);
  await opened(connectTls(settings.port, settings.host, options), 'secureConnect').catch(withFix(`${TLS_ADVICE}.`));
  return 'the certificate and the host name are verified';
}
