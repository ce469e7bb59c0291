import type { Behaviour } from './behaviour';
import { invalid, serverError } from './refusals';

/** What the simulator needs to know of a statement. It reads CQL by patterns, which is enough for a test double. */
export interface Facts {
  kind: 'read' | 'write' | 'schema' | 'other';
  keyspace?: string;
  table?: string;
  /** With string literals blanked out. */
  bare: string;
}

const NAME = String.raw`("(?:[^"]|"")+"|\w+)`;
const TARGET = new RegExp(
  String.raw`\b(?:FROM|INTO|UPDATE|TABLE(?:\s+IF(?:\s+NOT)?\s+EXISTS)?)\s+${NAME}\.${NAME}`,
  'i',
);
const unquote = (name: string) => (name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase());

export function factsOf(cql: string): Facts {
  const bare = cql.replace(/"(?:[^"]|"")*"|'(?:[^']|'')*'/g, (text) => (text[0] === '"' ? text : "''"));
  const verb = /^\s*(\w+)/.exec(bare)?.[1]?.toUpperCase() ?? '';
  const kind =
    verb === 'SELECT'
      ? 'read'
      : /INSERT|UPDATE|DELETE|BEGIN/.test(verb)
        ? 'write'
        : /CREATE|ALTER|DROP|TRUNCATE/.test(verb)
          ? 'schema'
          : 'other';
  const [, keyspace, table] = TARGET.exec(bare) ?? [];
  return { kind, bare, keyspace: keyspace && unquote(keyspace), table: table && unquote(table) };
}

export const LOGGED_BATCH = 'Logged batches are not supported by the service yet. Please use unlogged batches instead.';

/** The names of a table's columns. */
export interface Layout {
  partitionKey: string[];
  key: string[];
  statics: string[];
  regular: string[];
  /** Collections that are not frozen. */
  collections: string[];
  cellLevel: boolean;
}

/** The names that stand before an operator. */
const namesBefore = (bare: string, operator: string) =>
  [...bare.matchAll(new RegExp(String.raw`${NAME}\s*(?:${operator})`, 'gi'))].map(([, name]) => unquote(name!));

function checkRead(bare: string, words: string, { partitionKey, collections }: Layout, behaviour: Behaviour): void {
  const { tokenScans, refusePartitionRanges } = behaviour;
  const isOpen = !/\)\s*(>=|<(?!=))/.test(words) && /ALLOW FILTERING/i.test(words);
  if (/\bWHERE\b.*\btoken\s*\(/is.test(words) && (tokenScans === 'none' || (tokenScans === 'open' && !isOpen)))
    throw invalid('This restriction on a token is not supported.');
  const timed = [...bare.matchAll(new RegExp(String.raw`\bwritetime\(${NAME}\)`, 'gi'))].map(([, name]) =>
    unquote(name!),
  );
  if (timed.some((name) => collections.includes(name)))
    throw invalid('Cannot use selection function writeTime on collections');
  if (refusePartitionRanges && namesBefore(bare, '[<>]').some((name) => partitionKey.includes(name)))
    throw invalid('Only EQ and IN relation are supported on the partition key');
}

function checkConditions(bare: string, words: string, { statics, regular, cellLevel }: Layout): void {
  if (cellLevel || !/\bIF\s+EXISTS\b/i.test(words)) return;
  if (/^\s*DELETE\s+FROM/i.test(words)) throw invalid('Conditional delete of an entire row is not supported.');
  const set = namesBefore(bare, '=');
  if ([statics, regular].every((names) => names.some((name) => set.includes(name))))
    throw invalid('Conditions and assignments containing combination of Static and Regular columns are not supported.');
}

/** Throws what Cosmos would for CQL that it does not support. */
export function checkCql({ kind, bare }: Facts, layout: Layout, behaviour: Behaviour): void {
  const words = bare.replace(/"(?:[^"]|"")*"/g, '""');
  const unsupported = /\b(fromJson|toJson)\s*\(|\bSELECT\s+DISTINCT\b|[<>=]\s*token\s*\(/i.exec(words);
  if (unsupported) throw invalid(`${unsupported[0]} is not supported.`);
  if (kind === 'schema' && behaviour.serverless && /cosmosdb_\w+_throughput/i.test(words))
    throw invalid('Setting offer throughput or autopilot on container is not supported for serverless accounts.');
  if (kind === 'schema' && behaviour.refuseNewTypes && /[\w"]\s+(duration\b|vector\s*<)/i.test(words))
    throw invalid('The type is not supported.');
  if (kind === 'read') checkRead(bare, words, layout, behaviour);
  if (kind !== 'write') return;

  if (/^\s*BEGIN\s+BATCH/i.test(words)) throw serverError(LOGGED_BATCH);
  if (!layout.cellLevel && /\b(USING|AND)\s+TIMESTAMP\s+[?:\d]/i.test(words)) {
    throw invalid(
      'User specified timestamp not supported for this table. Please re-create the table with cosmosdb_cell_level_timestamp=true ' +
        'AND cosmosdb_cell_level_timestamp_tombstones=true AND cosmosdb_cell_level_timetolive=true.',
    );
  }
  if (behaviour.multiRegionWrites && /\bIF\b/i.test(words)) {
    throw serverError('Lightweight transactions are not implemented yet for multiple write locations');
  }
  if (behaviour.strictConditions) checkConditions(bare, words, layout);
  if (behaviour.refuseRangeDeletes && /^\s*DELETE\s+FROM/i.test(words)) {
    if (/[<>]/.test(words))
      throw invalid('Only EQ relation is supported on the partition key for now for DELETE statements');
    const restricted = namesBefore(bare, '=|IN\\b');
    if (!layout.key.every((name) => restricted.includes(name))) throw invalid('Some clustering keys are missing');
  }
}

/** Apache Cassandra knows no `cosmosdb_` option, so they are taken out. Gives the throughput that they set. */
export function stripCosmosOptions(cql: string): { cql: string; throughput?: number } {
  const option = String.raw`cosmosdb_\w+\s*=\s*'?\w+'?`;
  const [, provisioned, autoscale] =
    /cosmosdb_provisioned_throughput\s*=\s*'?(\d+)|cosmosdb_autoscale_max_throughput\s*=\s*'?(\d+)/i.exec(cql) ?? [];
  // ALTER needs at least one option, so a harmless one stands in for the last.
  const harmless = /^\s*ALTER\s+TABLE/i.test(cql)
    ? ' WITH crc_check_chance = 1'
    : /^\s*ALTER/i.test(cql)
      ? ' WITH durable_writes = true'
      : '';
  const stripped = cql
    .replace(new RegExp(String.raw`\s+AND\s+${option}`, 'gi'), '')
    .replace(new RegExp(String.raw`${option}\s+AND\s+`, 'i'), '')
    .replace(new RegExp(String.raw`\s+WITH\s+${option}`, 'i'), harmless);
  return { cql: stripped, throughput: Number(provisioned ?? autoscale) || undefined };
}
