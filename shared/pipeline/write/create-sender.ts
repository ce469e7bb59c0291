import { FLAVORS } from '../../cassandra/flavors';
import type { PinnedTable } from '../../cassandra/pinned-table';
import { type Learned, Pacer } from '../../pacing/pacer';
import type { Target } from '../../rows/target';
import { RowExecutor } from './row-executor';
import { Sender } from './sender';
import type { WriteClock } from './write-clock';

const ROWS_IN_FLIGHT = 1024;

/** A sender for one of several writers, with its share of the job's rate limits. */
export function createSender(
  table: PinnedTable,
  target: Target,
  writers: number,
  learned: Learned | undefined,
  checkLease: (now: number) => void,
  clock: WriteClock,
): { sender: Sender; pacer: Pacer } {
  const { options } = target;
  const flavor = FLAVORS[target.flavor];
  const share = (limit?: number) => limit && limit / writers;
  const [maxRu, maxRowsPerSecond] = [share(options.maxRu), share(options.maxRowsPerSecond)];
  // Under a low limit, smaller batches keep the flow even.
  const evenRows = Math.ceil(Math.min(maxRowsPerSecond ?? Infinity, (maxRu ?? Infinity) / 5) / 20);
  const batchRows = Math.min(options.batchRows ?? flavor.batchRows, evenRows);
  const concurrency = Math.max(1, Math.floor(share(options.concurrency) ?? Math.max(32, ROWS_IN_FLIGHT / batchRows)));

  const pacer = new Pacer({ maxRu, maxRowsPerSecond, concurrency }, flavor.metered, learned, performance.now());
  return { pacer, sender: new Sender(new RowExecutor(table, target, clock), pacer, batchRows, checkLease) };
}
