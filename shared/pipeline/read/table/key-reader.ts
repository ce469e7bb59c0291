import { quoteName, quoteNames } from '../../../cassandra/cql';
import type { Cells } from '../../../cassandra/driver/raw-cells';
import type { Column } from '../../../cassandra/schema';
import { compareValues } from '../../../codecs/ordering';
import type { RowWindow } from '../../../rows/row-window';
import type { PacedReader, Page } from './paced-reader';
import { type Scan, selectFor } from './token-ranges';
import { ZeroTtls } from './zero-ttls';

/** Fewer keys of one partition than `least` are read one by one. */
const RUN = { least: 3, most: 256 };
/** A slice of a partition is given up once it has this many rows for each one that is wanted. */
const ROWS_PER_KEY = 3;

/** Keys that lie in one partition, in order. With none, only its static cells are wanted. */
export interface KeyRun {
  partition: Cells;
  keys: Cells[];
}

/** Groups a window's keys so that each group can be read in about one request. */
export function runsIn(window: RowWindow): KeyRun[] {
  const { columns, partitionSize, keySize } = window;
  const partitions = new Map<string, { partition: Cells; keys: Map<string, Cells> }>();
  for (let row = 0; row < window.count; row++) {
    const key = window.cells(row).slice(0, keySize) as Cells;
    const name = window.keyText(row, partitionSize);
    if (!partitions.has(name)) partitions.set(name, { partition: key.slice(0, partitionSize), keys: new Map() });
    if (!window.spansPartition(row)) partitions.get(name)!.keys.set(window.keyText(row, keySize), key);
  }
  function inOrder(a: Cells, b: Cells): number {
    const slot = firstDifference(columns, a, b);
    return slot < a.length ? compareValues(columns[slot]!.type, a[slot]!, b[slot]!) : 0;
  }
  return [...partitions.values()].flatMap(({ partition, keys: all }) => {
    const keys = [...all.values()].sort(inOrder);
    const size = keys.length < RUN.least ? 1 : RUN.most;
    const length = Math.max(1, Math.ceil(keys.length / size));
    return Array.from({ length }, (_, at) => ({ partition, keys: keys.slice(at * size, (at + 1) * size) }));
  });
}

function firstDifference(columns: Column[], a: Cells, b: Cells): number {
  const slot = a.findIndex(
    (cell, at) => columns[at]!.role === 'clustering' && compareValues(columns[at]!.type, cell!, b[at]!) !== 0,
  );
  return slot < 0 ? a.length : slot;
}

/** Reads the rows that have certain keys, with a scan's columns. Their neighbours may come too. */
export class KeyReader {
  private readonly select: string;
  private readonly zeroTtls: ZeroTtls;

  constructor(
    private readonly reader: PacedReader,
    private readonly scan: Scan,
  ) {
    this.select = selectFor(scan);
    this.zeroTtls = new ZeroTtls(scan);
  }

  async read({ partition, keys }: KeyRun): Promise<Page[]> {
    const first = (key: Cells) => this.zeroTtls.read(() => this.reader.first(this.selectBy(key.length), key));
    const pages = (keys.length >= RUN.least && (await this.slice(keys))) || (await Promise.all(keys.map(first)));
    const lacksStatics =
      this.scan.columns.some(({ role }) => role === 'static') && pages.every(({ rows }) => rows.length === 0);
    return lacksStatics ? [await first(partition)] : pages;
  }

  /** All rows from the first key to the last, unless too many lie between. */
  private async slice(keys: Cells[]): Promise<Page[] | undefined> {
    const [low, high] = [keys[0]!, keys.at(-1)!];
    const slot = Math.min(firstDifference(this.scan.columns, low, high), low.length - 1);
    const name = quoteName(this.scan.columns[slot]!.name);
    const cql = `${this.selectBy(slot)} AND ${name} >= ? AND ${name} <= ?`;
    const values = [...low.slice(0, slot + 1), high[slot]!];
    const pages: Page[] = [];
    for (let left = keys.length * ROWS_PER_KEY; left > 0; left -= pages.at(-1)!.rows.length) {
      const page = await this.zeroTtls.read(() => this.reader.page(cql, values, left, pages.at(-1)?.pageState));
      pages.push(page);
      if (!page.pageState) return pages;
    }
  }

  private selectBy(keyColumns: number): string {
    return `${this.select} WHERE ${quoteNames(this.scan.columns.slice(0, keyColumns), ' = ?', ' AND ')}`;
  }
}
