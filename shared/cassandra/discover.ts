import { lookup } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ClientOptions, errors, policies, type types } from 'cassandra-driver';
import { addressOf, type ConnectionSettings, type ContactPoint, type Flavor } from '../base/settings';
import { closeClient, openClient } from './driver/clients';
import { classify } from './failures';

/** The next address is tried this long after the last, without giving that one up. */
const STAGGER_MS = 250;

/** An address that a contact point's name stands for. */
export interface Endpoint extends ContactPoint {
  address: string;
}

export interface Discovery {
  endpoint: Endpoint;
  flavor: Flavor;
  datacenter: string;
}

/**
 * Finds a contact point that answers, and asks it what the driver must know before it connects. The driver would try
 * contact points one at a time, and wait a whole time-out for each that is silent.
 */
export async function discover(
  settings: ConnectionSettings,
  optionsFor: (endpoint: Endpoint) => ClientOptions,
  signal: AbortSignal,
): Promise<Discovery> {
  const { flavor, datacenter } = settings;
  const endpoints = await anyOf(settings.contactPoints.map(endpointsOf));
  if (flavor && datacenter && endpoints.length === 1) return { endpoint: endpoints[0]!, flavor, datacenter };

  const race = new AbortController();
  const end = () => race.abort();
  signal.throwIfAborted();
  signal.addEventListener('abort', end);
  const [first] = await anyOf(
    endpoints.map(async (endpoint, place) => {
      if (place > 0) await sleep(place * STAGGER_MS, undefined, { signal: race.signal });
      const found = await ask(endpoint, flavor, optionsFor(endpoint), race.signal);
      end();
      return [found];
    }),
  ).finally(() => {
    signal.removeEventListener('abort', end);
    signal.throwIfAborted();
  });
  return { ...first!, datacenter: datacenter ?? first!.datacenter };
}

async function endpointsOf(point: ContactPoint): Promise<Endpoint[]> {
  const found = await lookup(point.host, { all: true });
  return found.map(({ address }) => ({ ...point, address }));
}

/** All that the attempts gave. If none succeeded, throws what each said, as the driver would. */
async function anyOf<T>(attempts: Promise<T[]>[]): Promise<T[]> {
  const settled = await Promise.allSettled(attempts);
  const found = settled.flatMap((each) => (each.status === 'fulfilled' ? each.value : []));
  if (found.length > 0) return found;
  const reasons = settled.map((each) => (each as PromiseRejectedResult).reason as Error);
  throw reasons.find((reason) => !classify(reason)) ?? new errors.NoHostAvailableError({ ...reasons });
}

async function ask(
  endpoint: Endpoint,
  flavor: Flavor | undefined,
  options: ClientOptions,
  signal: AbortSignal,
): Promise<Discovery> {
  const { AllowListPolicy, RoundRobinPolicy } = policies.loadBalancing;
  const loadBalancing = new AllowListPolicy(new RoundRobinPolicy(), [`${endpoint.address}:${endpoint.port}`]);
  const probe = await openClient({ ...options, policies: { loadBalancing }, pooling: { warmup: false } }, signal);
  const close = () => void closeClient(probe);
  signal.addEventListener('abort', close);
  try {
    const { datacenter } = probe.hosts.values()[0]!;
    if (flavor) return { endpoint, datacenter, flavor };
    const keyspaces = await probe.execute('SELECT keyspace_name FROM system_schema.keyspaces');
    return { endpoint, datacenter, flavor: isCosmos(keyspaces) ? 'cosmos' : 'apache' };
  } finally {
    signal.removeEventListener('abort', close);
    await closeClient(probe);
  }
}

const isCosmos = (keyspaces: types.ResultSet) =>
  (keyspaces.info.customPayload as Record<string, Buffer> | undefined)?.RequestCharge !== undefined ||
  keyspaces.rows.some((row) => row.keyspace_name === 'system_cosmos');

export const dialled = ({ address, port }: Endpoint): string => addressOf({ host: address, port });
