import { z } from 'zod';

/** How the simulator behaves. docs/local.md says which of this is documented and which is guessed. */
export const behaviourSchema = z.strictObject({
  /** Request units a second, for each table. */
  ru: z.number().positive().default(400),
  /** Physical partitions, which share the ring and the budget evenly. By default one for each 6,000 RU/s at the start. */
  partitions: z.int().min(1).optional(),
  /** The first partition gets only this much of its share, as if others were using it. */
  slowShare: z.number().positive().max(1).default(1),
  refill: z.enum(['continuous', 'second']).default('continuous'),
  retryHint: z.boolean().default(true),
  serverSideRetry: z.boolean().default(false),
  /** What a read costs for each row after its first, on top of its bytes. */
  scannedRowRu: z.number().min(0).default(0.1),
  latencyMs: z.number().min(0).default(5),
  strongConsistency: z.boolean().default(false),
  multiRegionWrites: z.boolean().default(false),
  refuseRangeDeletes: z.boolean().default(true),
  refuseUnset: z.boolean().default(true),
  refuseNewTypes: z.boolean().default(true),
  ignoreTimestamps: z.boolean().default(true),
  emptyPages: z.boolean().default(true),
  partialBatches: z.boolean().default(true),
  /** Which token ranges it reads: `open` are those in the Spark connector's shape. */
  tokenScans: z.enum(['any', 'open', 'none']).default('open'),
  refusePartitionRanges: z.boolean().default(true),
  /** `ttl()` gives 0, and not null, for a cell that never expires. */
  ttlZeroForNever: z.boolean().default(false),
  /** A write's TTL becomes that of the whole row. */
  rowLevelTtl: z.boolean().default(false),
  hideDefaultTtl: z.boolean().default(false),
  /** Results do not say which keyspace they are from. */
  hideKeyspace: z.boolean().default(false),
  /** Eventual reads that select a row's key miss it, or show it as it was last read, for this long after it is written. */
  staleReadMs: z.number().min(0).default(0),
  /** The system tables show a new table after this long. */
  schemaLagMs: z.number().min(0).default(0),
  /** Two writes to one partition's static cells conflict, as two to one row do. */
  lockStatics: z.boolean().default(true),
  /** Without the cell-level options, conditions may neither delete a row nor mix static and regular columns. */
  strictConditions: z.boolean().default(false),
  serverless: z.boolean().default(false),
  /** Every nth execution finds its statement forgotten; 0 for never. */
  unpreparedEvery: z.int().min(0).default(5000),
  /** Every nth write is applied, and then its connection is cut before the answer; 0 for never. */
  cutEvery: z.int().min(0).default(0),
});

export type Behaviour = z.infer<typeof behaviourSchema>;
