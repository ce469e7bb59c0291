import type { Session } from '../../cassandra/connect';
import { chargeOf, readLevelBeside, REPLICA_LAG_MS } from '../../cassandra/cql';
import { type Cells, cellsOf } from '../../cassandra/driver/raw-cells';
import { DatabaseError, failureKind } from '../../cassandra/failures';
import type { PinnedTable } from '../../cassandra/pinned-table';
import { hasCounters } from '../../cassandra/schema';
import type { RowWindow } from '../../rows/row-window';
import { Action, actionOf } from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import { type Bound, RowStatements } from './bound-statements';
import { counterReadLevel, incrementsFor, STUCK_COUNTER } from './counters';
import type { Reply } from './row-executor';
import { isGrowingList, timedListsIn } from './stamped-statements';
import { TimedLists } from './timed-lists';

/** Longer than Cassandra works on an increment, however short the client's time-out. */
const LEAST_DOUBT_MS = 6000;
const LOOK_AGAIN_MS = 500;
/** A counter that two increments have not brought to its value will never get there. */
const MOST_INCREMENTS = 2;

/** Whether some of a job's writes would do harm if they were made twice. */
export const readsFirst = ({ table, columns, hasWriteTimes }: Target): boolean =>
  hasCounters(table) || (hasWriteTimes === true && columns.some(isGrowingList));

/** For how long a write whose answer was lost may yet be applied. */
export const doubtMsOf = ({ timeoutMs }: Session): number => Math.max(LEAST_DOUBT_MS, timeoutMs);

/** What would bring a row from what was read to what its line says. */
export interface Mend {
  statements: Bound[];
  /** Whether they would do no harm beside an earlier try that is applied late. */
  repeatable: boolean;
}

/** Gives the first row that a statement finds. */
export type ReadRow = (select: Bound) => Promise<Cells | undefined>;

interface Progress {
  mend?: Mend;
  increments: number;
  doubtUntil: number;
}

/**
 * Sets counters, and lists that have a write time. Neither can be written twice, so the row is read, and only what it
 * lacks is sent. A write whose answer is lost is not sent again until it has shown in a read, or can no longer come.
 */
export class ReadFirst {
  private readonly progress = new WeakMap<RowWindow, Map<number, Progress>>();
  private readonly lists = new TimedLists();
  private readonly setsCounters: boolean;

  constructor(
    private readonly pinned: PinnedTable,
    private readonly target: Target,
  ) {
    this.setsCounters = hasCounters(target.table);
  }

  concerns(window: RowWindow, row: number): boolean {
    if (!this.setsCounters) return this.target.hasWriteTimes === true && timedListsIn(window, row).length > 0;
    return actionOf(window.bytes, window.offsets[row]!) <= Action.Update;
  }

  /** Either reads or writes, so that all is paced. `send` gives the charge. */
  async step(
    window: RowWindow,
    row: number,
    session: Session,
    send: (statements: Bound[]) => Promise<number | undefined>,
  ): Promise<Reply> {
    const state = this.progressOf(window, row, session);
    const { mend } = state;
    state.mend = undefined;
    if (!mend) return this.read(new RowStatements(this.target, window, row), state);
    try {
      const charge = await send(mend.statements);
      state.increments++;
      return { verdict: this.setsCounters ? 'unfinished' : 'applied', charge };
    } catch (error) {
      // A throttled batch may have been applied in part, which a read shows only after a while.
      const isThrottled = failureKind(error) === 'throttled';
      if (!isThrottled || mend.statements.length > 1) window.markMayBeApplied(row);
      const doubtMs = !isThrottled ? doubtMsOf(session) : mend.statements.length > 1 ? REPLICA_LAG_MS : 0;
      state.doubtUntil = performance.now() + doubtMs;
      throw error;
    }
  }

  private async read(of: RowStatements, state: Progress): Promise<Reply> {
    const { flavor, options } = this.target;
    const consistency = this.setsCounters ? counterReadLevel(options) : readLevelBeside(flavor, options);
    const waitMs = state.doubtUntil - performance.now();
    let charge: number | undefined;
    const readRow: ReadRow = async ({ cql, values }) => {
      for (let pageState: string | undefined; ;) {
        const page = await this.pinned.execute(cql, values, { consistency, fetchSize: 0, pageState });
        const [[cells], units] = [cellsOf(page).rows, chargeOf(page)];
        if (units !== undefined) charge = (charge ?? 0) + units;
        if (cells || !(pageState = page.pageState ?? undefined)) return cells;
      }
    };
    const mend = await (this.setsCounters ? incrementsFor(of, readRow) : this.lists.mendFor(of, readRow));
    if (mend.statements.length === 0) return { verdict: 'applied', charge };
    if (!mend.repeatable && waitMs > 0)
      return { verdict: 'unfinished', charge, waitMs: Math.min(waitMs, LOOK_AGAIN_MS) };
    if (state.increments >= MOST_INCREMENTS) throw new DatabaseError({ kind: 'refused', message: STUCK_COUNTER });
    state.mend = mend;
    return { verdict: 'unfinished', charge };
  }

  private progressOf(window: RowWindow, row: number, session: Session): Progress {
    if (!this.progress.has(window)) this.progress.set(window, new Map());
    const rows = this.progress.get(window)!;
    // An earlier time slice may have lost an answer.
    const doubtUntil = window.mayBeApplied(row) ? performance.now() + doubtMsOf(session) : 0;
    if (!rows.has(row)) rows.set(row, { increments: 0, doubtUntil });
    return rows.get(row)!;
  }
}
