import { z } from 'zod';

/** How the simulator behaves. docs/local.md says which of this is documented and which is guessed. */
export const behaviourSchema = z.strictObject({
  /** Request units a second, for each table. */
  ru: z.number().positive().default(400),
  /** Physical partitions, which share the budget evenly. By default one for each 6,000 RU/s at the start. */
  partitions: z.int().min(1).optional(),
  refill: z.enum(['continuous', 'second']).default('continuous'),
  retryHint: z.boolean().default(true),
  serverSideRetry: z.boolean().default(false),
  latencyMs: z.number().min(0).default(5),
  strongConsistency: z.boolean().default(false),
  multiRegionWrites: z.boolean().default(false),
  refuseRangeDeletes: z.boolean().default(true),
  refuseUnset: z.boolean().default(true),
  ignoreTimestamps: z.boolean().default(true),
  emptyPages: z.boolean().default(true),
  partialBatches: z.boolean().default(true),
  /** Every nth execution finds its statement forgotten; 0 for never. */
  unpreparedEvery: z.int().min(0).default(5000),
  /** Every nth write is applied, and then its connection is cut before the answer; 0 for never. */
  cutEvery: z.int().min(0).default(0),
});

export type Behaviour = z.infer<typeof behaviourSchema>;
