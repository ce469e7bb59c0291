import type { QueryOptions } from 'cassandra-driver';
import { asksOneReplica, chargeOf, quoteNames, readLevelBeside, REPLICA_LAG_MS, tableName } from '../../cassandra/cql';
import { type Cells, cellsOf } from '../../cassandra/driver/raw-cells';
import { failureKind } from '../../cassandra/failures';
import { FLAVORS } from '../../cassandra/flavors';
import type { PinnedTable } from '../../cassandra/pinned-table';
import { withRole } from '../../cassandra/schema';
import type { RowWindow } from '../../rows/row-window';
import { isConditional } from '../../rows/staged-row';
import { stampsOf } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { longCell } from './bound-statements';
import type { Reply } from './row-executor';

const KEYS_PER_PAGE = 500;

/** A line's wait for replicas starts again in each time slice, so in shorter slices than this it would never end. */
export const leastSliceMs = ({ flavor, options }: Target): number =>
  FLAVORS[flavor].readsLag && (options.operation === 'delete' || options.operationColumn) ? 3 * REPLICA_LAG_MS : 0;

interface Progress {
  /** Read and not yet deleted. */
  keys: Cells[];
  pageState?: string;
  readAll: boolean;
  found: boolean;
  /** From when a read shows all that the lines before this one wrote. */
  trustedFrom: number;
}

/**
 * Deletes a partition or a clustering prefix. That is one statement, unless the server refuses it, as Cosmos may;
 * then the keys are read and deleted one by one. Each call makes one request, so that all are paced.
 */
export class RangeDeletes {
  private readonly progress = new WeakMap<RowWindow, Map<number, Progress>>();
  private refused = false;

  constructor(
    private readonly pinned: PinnedTable,
    private readonly target: Target,
  ) {}

  async step(window: RowWindow, row: number, writing: QueryOptions): Promise<Reply> {
    const { table, flavor } = this.target;
    const { mayRefuseRangeDeletes, readsLag } = FLAVORS[flavor];
    const key = window.columns.slice(0, window.keySize);
    const prefix = key.flatMap((_, slot) => (window.has(row, slot) ? [window.cell(row, slot)] : []));
    const { time } = stampsOf(window, row).line;
    const where = (length: number, using = '') =>
      `FROM ${tableName(table)}${using} WHERE ${quoteNames(key.slice(0, length), ' = ?', ' AND ')}`;
    const conditional = isConditional(window.bytes, window.offsets[row]!);
    const state = this.progressOf(window, row);
    const send = (cql: string, values: Cells, options: QueryOptions) => this.pinned.execute(cql, values, options);
    const remove = async (cells: Cells, columns = '') =>
      chargeOf(
        await (time === undefined
          ? send(`DELETE ${columns}${where(cells.length)}`, cells, writing)
          : send(`DELETE ${columns}${where(cells.length, ' USING TIMESTAMP ?')}`, [longCell(time), ...cells], writing)),
      );

    // CQL has no IF EXISTS for a range, so a read stands in for it.
    if (!this.refused && (state.found || !conditional)) {
      try {
        return { verdict: 'applied', charge: await remove(prefix) };
      } catch (error) {
        if (!mayRefuseRangeDeletes || failureKind(error) !== 'refused') throw error;
        this.refused = true;
        return { verdict: 'unfinished', charge: undefined };
      }
    }
    if (state.keys.length > 0) {
      // If the line is cut short and begun again, finding nothing may be its own work.
      window.markMayBeApplied(row);
      const charge = await remove(state.keys.at(-1)!);
      state.keys.pop();
      return { verdict: 'unfinished', charge };
    }
    if (!state.readAll) {
      const consistency = readLevelBeside(flavor, this.target.options);
      const eventual = readsLag && asksOneReplica(consistency);
      const waitMs = eventual ? state.trustedFrom - performance.now() : 0;
      if (waitMs > 0) return { verdict: 'unfinished', charge: 0, waitMs };
      const paging = { consistency, fetchSize: KEYS_PER_PAGE, pageState: state.pageState };
      const page = await send(`SELECT ${quoteNames(key)} ${where(prefix.length)}`, prefix, paging);
      const { rows } = cellsOf(page);
      // A partition with only static cells shows as a row with no clustering key.
      Object.assign(state, {
        keys: rows.filter((cells) => cells.at(-1)),
        pageState: page.pageState ?? undefined,
        readAll: !page.pageState,
      });
      state.found ||= rows.length > 0;
      return { verdict: 'unfinished', charge: chargeOf(page) };
    }

    if (!state.found)
      return { verdict: !conditional ? 'applied' : window.mayBeApplied(row) ? 'uncertain' : 'skipped', charge: 0 };
    const statics = prefix.length === window.partitionSize ? withRole(table.columns, 'static') : [];
    const charge = statics.length > 0 ? await remove(prefix, `${quoteNames(statics)} `) : 0;
    return { verdict: 'applied', charge };
  }

  private progressOf(window: RowWindow, row: number): Progress {
    if (!this.progress.has(window)) this.progress.set(window, new Map());
    const rows = this.progress.get(window)!;
    if (!rows.has(row))
      rows.set(row, { keys: [], readAll: false, found: false, trustedFrom: performance.now() + REPLICA_LAG_MS });
    return rows.get(row)!;
  }
}
