import { SluiceError } from '../base/errors';
import { LIMITS, MB } from '../base/limits';
import { MAX_TTL } from '../base/options';
import type { Flavor } from '../base/settings';

/** Each trait on Cosmos DB, and then on Apache Cassandra. The comments give Cosmos's reasons. */
const TRAITS = {
  title: ['Cosmos DB', 'Apache Cassandra'],
  /** Microsoft's advice. The time-out outlasts the 60 s of server-side retry. */
  connections: [10, 1],
  timeoutSeconds: [90, 20],
  /** To warm up a cluster's pool would be to wait for any node that is silent. */
  warmup: [true, false],
  loginIsAccountName: [true, false],
  /** Its nodes are gateways, and its tokens are its own, so none is computed and no request is routed. */
  hasRing: [false, true],
  /** It charges request units against a budget, which DDL can set. */
  metered: [true, false],
  /** An account has only 240 RU/s for metadata. */
  schemaCacheMs: [1000, 0],
  /** What it gives as a table's id is not documented. */
  hasTableIds: [false, true],

  rowBytes: [2 * MB, LIMITS.rowBytes],
  maxTtl: [MAX_TTL, 20 * 365 * 86_400],
  /** A row is stored as one JSON document, which has one TTL and is larger than its CQL bytes. */
  storesDocuments: [true, false],
  /** Microsoft's advice: a throttled batch may be partly applied. */
  batchRows: [1, 100],
  /** All that fit, to spread the load over its partitions. Elsewhere a few are as fast, and hold less memory. */
  lanesAtOnce: [Infinity, 3],
  takesUnsetValues: [false, true],
  mayRefuseRangeDeletes: [true, false],

  /** Quorum reads are refused unless the account is Strong. */
  readLevel: ['local_one', 'local_quorum'],
  /** A read from one replica can miss a write that has been acknowledged, whatever that write's level. */
  readsLag: [true, false],
  mayRefuseTokenRanges: [true, false],
  /** `ttl()` may hide a table's default, and give 0 for "never". */
  reportsTtls: [false, true],
} as const;

type Traits = { [Name in keyof typeof TRAITS]: (typeof TRAITS)[Name][number] };
const traitsAt = (at: 0 | 1) =>
  Object.fromEntries(Object.entries(TRAITS).map(([name, values]) => [name, values[at]])) as Traits;

/** All that differs between the databases. Other code asks for a trait, never for the flavor's name. */
export const FLAVORS: Record<Flavor, Traits> = { cosmos: traitsAt(0), apache: traitsAt(1) };

export function checkTtl(ttl: number | undefined, flavor: Flavor): void {
  const { maxTtl } = FLAVORS[flavor];
  if ((ttl ?? 0) > maxTtl) throw new SluiceError(`This database takes a ttl of at most ${maxTtl} seconds. Lower it.`);
}
