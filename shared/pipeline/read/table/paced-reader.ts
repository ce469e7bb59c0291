import { setTimeout as sleep } from 'node:timers/promises';
import type { types } from 'cassandra-driver';
import { SluiceError } from '../../../base/errors';
import type { Flavor } from '../../../base/settings';
import { chargeOf } from '../../../cassandra/cql';
import { PageSizer, PageTooLarge } from '../../../cassandra/driver/page-limit';
import { type Cells, type RawRows, rawRowsOf } from '../../../cassandra/driver/raw-cells';
import { DatabaseError } from '../../../cassandra/failures';
import { FLAVORS } from '../../../cassandra/flavors';
import type { PinnedTable } from '../../../cassandra/pinned-table';
import { RETRIES, withRetries } from '../../../cassandra/retry';
import { restAfter } from '../../../pacing/backlog';
import { type Learned, Pacer, type RateLimits } from '../../../pacing/pacer';
import type { Spending } from '../../../pacing/request-units';

export interface Page {
  rows: RawRows;
  pageState: string | undefined;
  /** In epoch milliseconds. */
  askedAt: number;
}

/** Reads pages at the pace that the server accepts. */
export class PacedReader {
  readonly pacer: Pacer;
  spent = { requestUnits: 0, throttled: 0 };
  private readonly sizer = new PageSizer();
  private requests = 0;

  constructor(
    private readonly table: PinnedTable,
    flavor: Flavor,
    private readonly consistency: types.consistencies,
    limits: RateLimits,
    learned?: Learned,
  ) {
    this.pacer = new Pacer(limits, FLAVORS[flavor].metered, learned, performance.now());
  }

  /** What has been spent since the last call. */
  takeSpending(): Spending {
    const { spent } = this;
    this.spent = { requestUnits: 0, throttled: 0 };
    return spent;
  }

  /** The first row that a statement gives, if any. It is asked for unpaged, so that one request is enough. */
  async first(cql: string, values: Cells): Promise<Page> {
    for (let pageState: string | undefined; ;) {
      const page = await this.page(`${cql} LIMIT 1`, values, 1, pageState, false);
      pageState = page.pageState;
      if (page.rows.length > 0 || !pageState) return page;
    }
  }

  page(cql: string, values: Cells, mostRows: number, pageState?: string, isPaged = true): Promise<Page> {
    const { pacer, consistency, sizer } = this;
    let again = false;
    const read = async (failures: number): Promise<Page> => {
      for (let wait; (wait = pacer.wait(performance.now())) > 0;) await sleep(wait === Infinity ? 2 : wait);
      // A page that timed out may simply be too large.
      const size = sizer.next(Math.ceil(sizer.next(mostRows).fetchSize / 4 ** failures));
      const { fetchSize } = size;
      const ticket = pacer.sent(this.requests++, fetchSize, 1 + fetchSize / 100, performance.now(), again);
      const askedAt = Date.now();
      try {
        const result = await this.table.execute(cql, values, {
          consistency,
          pageState,
          ...size,
          ...(!isPaged && { fetchSize: 0 }),
        });
        const rows = rawRowsOf(result);
        sizer.got(rows.length, rows.bytes.length);
        pacer.accepted(ticket, chargeOf(result), performance.now());
        pacer.refundRows(fetchSize - rows.length);
        this.spent.requestUnits += chargeOf(result) ?? 0;
        return { rows, pageState: result.pageState ?? undefined, askedAt };
      } catch (error) {
        if (error instanceof DatabaseError && error.failure.kind === 'throttled') {
          this.spent.throttled++;
          pacer.throttled(ticket, error.failure.retryAfterMs, performance.now());
          again = true;
          await sleep(restAfter(error.failure.retryAfterMs));
        } else pacer.failed();
        if (!(error instanceof PageTooLarge)) throw error;
        pacer.refundRows(fetchSize);
        sizer.tooLarge(fetchSize, error);
        return read(failures);
      }
    };
    return withRetries(RETRIES.page, read);
  }
}

/** Whether the server will not give a read, as opposed to being unable to just now. */
export const isRefusedRead = (error: unknown): boolean =>
  error instanceof DatabaseError
    ? error.failure.kind === 'refused' || error.failure.kind === 'broken'
    : error instanceof SluiceError && error.fault === 'input';
