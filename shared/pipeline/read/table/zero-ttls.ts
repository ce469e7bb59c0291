import { setTimeout as sleep } from 'node:timers/promises';
import { type Cells, packRows } from '../../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../../cassandra/flavors';
import { isKey } from '../../../cassandra/schema';
import type { Page } from './paced-reader';
import type { Scan } from './token-ranges';

/** By then a cell that was in its last second has gone. */
const SECOND_LOOK_MS = 1100;

/**
 * On Cosmos a `ttl()` of 0 may mean "never" or "now". A page that has one is read again a second later: a 0 then means
 * "now" only in a row that was counting down before. The others become null, which is "never" everywhere.
 */
export class ZeroTtls {
  private readonly keyAt: number[];
  private sawCountdown = false;
  private sawLastingZero = false;

  constructor(private readonly scan: Scan) {
    this.keyAt = scan.columns.flatMap((column, at) => (isKey(column) ? at : []));
  }

  async read(page: () => Promise<Page>): Promise<Page> {
    const first = await page();
    if (FLAVORS[this.scan.flavor].reportsTtls || this.scan.timed.length === 0) return first;
    const rows = [...first.rows];
    const zeros = new Set(rows.flatMap((cells) => this.cellsWhere(cells, (ttl) => ttl === 0)));
    const countingIn = (cells: Cells) => this.cellsWhere(cells, (ttl) => ttl > 0);
    this.sawCountdown ||= rows.some((cells) => countingIn(cells).length > 0);
    if (zeros.size === 0) return first;
    const counting = new Set(rows.flatMap(countingIn));

    // Where nothing has been seen to expire, one such check is enough.
    const isSettled = this.sawLastingZero && !this.sawCountdown;
    const last = isSettled ? first : await sleep(SECOND_LOOK_MS).then(page);
    const settled = [...last.rows].map((cells) =>
      cells.map((cell, at) => {
        const isTtl = this.scan.timed[at - this.scan.columns.length] !== undefined;
        if (!isTtl || cell?.readInt32BE() !== 0) return cell;
        const name = this.nameOf(cells, at);
        this.sawLastingZero ||= zeros.has(name);
        return counting.has(name) ? cell : null;
      }),
    );
    return { ...last, rows: packRows(settled, last.rows.width) };
  }

  /** Names those of a row's cells that have a value, and whose TTL passes the test. */
  private cellsWhere(cells: Cells, test: (ttl: number) => boolean): string[] {
    const { columns, timed } = this.scan;
    return timed.flatMap(({ name }, index) => {
      const ttl = cells[columns.length + index];
      const fits = ttl && test(ttl.readInt32BE()) && cells[columns.findIndex((column) => column.name === name)];
      return fits ? this.nameOf(cells, columns.length + index) : [];
    });
  }

  private nameOf(cells: Cells, at: number): string {
    return `${this.keyAt.map((each) => cells[each]?.toString('hex')).join()} ${at}`;
  }
}
