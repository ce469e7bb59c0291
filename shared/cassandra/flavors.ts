import { SluiceError } from '../base/errors';
import { LIMITS, MB } from '../base/limits';
import { MAX_TTL, type Options } from '../base/options';
import type { Flavor } from '../base/settings';

const COSMOS = {
  title: 'Cosmos DB',
  /** Microsoft's advice. The time-out outlasts the 60 s of server-side retry. */
  pool: { connections: 10, timeoutSeconds: 90, warmup: true },
  loginIsAccountName: true,
  /** Its nodes are gateways, and its tokens are its own, so none is computed and no request is routed. */
  hasRing: false,
  /** It charges request units against a budget, which DDL can set. */
  metered: true,
  /** An account has only 240 RU/s for metadata. */
  schemaCacheMs: 1000,
  /** What it gives as a table's id is not documented. */
  hasTableIds: false,

  rowBytes: 2 * MB,
  maxTtl: MAX_TTL,
  /** A row is stored as one JSON document, which has one TTL and is larger than its CQL bytes. */
  storesDocuments: true,
  /** Microsoft's advice: a throttled batch may be partly applied. */
  batchRows: 1,
  /** All of them, to spread the load over its partitions. */
  lanesAtOnce: Infinity,
  takesUnsetValues: false,
  mayRefuseRangeDeletes: true,

  /** Quorum reads are refused unless the account is Strong. */
  readLevel: 'local_one' as NonNullable<Options['consistency']>,
  /** A read from one replica can miss a write that has been acknowledged, whatever that write's level. */
  readsLag: true,
  mayRefuseTokenRanges: true,
  /** `ttl()` may hide a table's default, and give 0 for "never". */
  reportsTtls: false,
};

const APACHE: typeof COSMOS = {
  title: 'Apache Cassandra',
  // To warm up a cluster's pool would be to wait for any node that is silent.
  pool: { connections: 1, timeoutSeconds: 20, warmup: false },
  loginIsAccountName: false,
  hasRing: true,
  metered: false,
  schemaCacheMs: 0,
  hasTableIds: true,

  rowBytes: LIMITS.rowBytes,
  maxTtl: 20 * 365 * 86_400,
  storesDocuments: false,
  batchRows: 100,
  // A few are as fast as all, and hold less memory.
  lanesAtOnce: 3,
  takesUnsetValues: true,
  mayRefuseRangeDeletes: false,

  readLevel: 'local_quorum',
  readsLag: false,
  mayRefuseTokenRanges: false,
  reportsTtls: true,
};

/** All that differs between the databases. Other code asks for a trait, never for the flavor's name. */
export const FLAVORS: Record<Flavor, typeof COSMOS> = { cosmos: COSMOS, apache: APACHE };

export function checkTtl(ttl: number | undefined, flavor: Flavor): void {
  const { maxTtl } = FLAVORS[flavor];
  if ((ttl ?? 0) > maxTtl) throw new SluiceError(`This database takes a ttl of at most ${maxTtl} seconds. Lower it.`);
}
