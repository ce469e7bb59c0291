import type { PacedReader, Page } from './paced-reader';
import { pageFilter, type Scan, type ScanRange } from './token-ranges';
import { ZeroTtls } from './zero-ttls';

/** Pages in flight for each reader, where a scan is spread. */
export const pagesAtOnce = ({ spread }: Scan): number => (spread ? 4 : 1);

interface OpenRange {
  range: number;
  pageState?: string;
}

export interface ScanCursor {
  /** The first range that has not been begun. */
  range: number;
  /** Those that have been begun and not ended, in the order of their turns. */
  open?: OpenRange[];
  /** The reader stopped at the scan's `mostRows`. */
  gaveUp?: boolean;
}

/** Pages through one reader's ranges: one after the other, or in turn if the scan is spread. */
export class RangeReader {
  private readonly filtered: ReturnType<typeof pageFilter>;
  private readonly zeroTtls: ZeroTtls;
  private readonly open: OpenRange[];
  private begun: number;

  /** `rowsRead` are those before the cursor, and `pageRows` is the most that a page may have. */
  constructor(
    private readonly scan: Scan,
    private readonly ranges: ScanRange[],
    private readonly paced: PacedReader,
    private readonly pageRows: number,
    private rowsRead: number,
    { range, open = [] }: ScanCursor = { range: 0 },
  ) {
    [this.filtered, this.zeroTtls] = [pageFilter(scan), new ZeroTtls(scan)];
    [this.begun, this.open] = [range, [...open]];
  }

  get cursor(): ScanCursor {
    return this.rowsLeft < 0
      ? { range: this.ranges.length, gaveUp: true }
      : { range: this.begun, open: [...this.open] };
  }

  /** From 0 to 1, which is the end. */
  get progress(): number {
    const { scan, ranges } = this;
    const ended = (this.begun - this.open.length) / ranges.length;
    const expectedRows = scan.spread && (scan.spread.rows * ranges.length) / scan.spread.ranges;
    const guessed = expectedRows ? Math.min(0.9, this.rowsRead / expectedRows) : 0;
    return this.rowsLeft < 0 ? 1 : Math.max(ended, guessed);
  }

  /** Reads pages until they are enough, or one fails. They come in the order of their ranges. */
  async read(isEnough: (bytes: number) => boolean) {
    const pages: (Page & { range: number })[] = [];
    let size = 0;
    let failure: { range: string; error: Error } | undefined;
    const readOn = async () => {
      for (let at = this.nextRange(); at; at = failure || isEnough(size) ? undefined : this.nextRange()) {
        try {
          const page = await this.page(at);
          pages.push({ ...page, range: at.range });
          size += page.rows.bytes.length;
        } catch (error) {
          this.open.unshift(at);
          failure ??= { range: this.ranges[at.range]!.name, error: error as Error };
        }
      }
    };
    await Promise.all(Array.from({ length: pagesAtOnce(this.scan) }, readOn));
    return { pages: pages.sort((a, b) => a.range - b.range), size, failure };
  }

  private get rowsLeft(): number {
    return (this.scan.mostRows ?? Infinity) - this.rowsRead;
  }

  private nextRange(): OpenRange | undefined {
    if (this.rowsLeft < 0) return undefined;
    const beginsAnother = this.begun < this.ranges.length && (this.scan.spread || this.open.length === 0);
    return beginsAnother ? { range: this.begun++ } : this.open.shift();
  }

  private async page({ range, pageState }: OpenRange): Promise<Page> {
    const { cql, values } = this.ranges[range]!;
    const mostRows = Math.min(this.pageRows, this.rowsLeft + 1);
    const page = await this.zeroTtls.read(async () => {
      const whole = await this.paced.page(cql, values, mostRows, pageState);
      return { ...whole, rows: this.filtered(whole.rows) };
    });
    this.rowsRead += page.rows.length;
    // An empty page ends nothing: only the lack of a paging state does.
    if (page.pageState) this.open.push({ range, pageState: page.pageState });
    return page;
  }
}
