import { sum } from '../../base/sum';
import type { Cells } from '../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../cassandra/flavors';
import { keySizesOf } from '../../cassandra/schema';
import { estimatedCharge } from '../../pacing/request-units';
import type { ReadMethod } from '../../rows/changes';
import { RowWindow } from '../../rows/row-window';
import { KeyReader, runsIn } from '../read/table/key-reader';
import type { PacedReader } from '../read/table/paced-reader';
import { rangesOf, type Scan, type ScanRange, shareOfRing } from '../read/table/token-ranges';
import { convertPages, type PlanOf } from '../source/table-plan';
import { ChangeFinder, type Scope } from './change-finder';
import { labelRows, prefixId } from './entries';

/** What a read is taken to cost where the server does not say: each request, and each row that it gives. */
const USUAL_UNITS = { request: 1, row: 0.1, leastRow: 0.02 };
const FIRST_ROWS = 10;
/** The table's size is judged by a range that would hold this many rows if a scan cost as much as reading by key. */
const RANGE_ROWS = { least: 16, most: 5000, seesWidePartitions: 200 };
const TRIED_LINES = { least: 12, most: 200 };
/** The share of a plain load's cost that a trial may take. Reading that costs no more than twice that needs no trial. */
const TRIAL_SHARE = 0.02;
const NEGLIGIBLE_UNITS = 50;

export interface Picked {
  method: ReadMethod;
  isEmpty?: boolean;
  /** For a scan: where each reader gives up, since the table is then larger than it seemed. */
  mostRows?: number;
}

/** Picks the cheapest way to learn what the table holds for an input's keys, by a few small reads. */
export class MethodPicker {
  private readonly scan: Scan;
  private requests = 0;

  constructor(
    private readonly reader: PacedReader,
    private readonly plan: PlanOf<'compare'>,
    private readonly scope: Scope,
    private readonly longTokens: boolean,
  ) {
    this.scan = plan.target.scan;
  }

  /** `windows` are some of the input's sections, from all over it. */
  async pick(lines: number, windows: RowWindow[]): Promise<Picked> {
    const { metered } = FLAVORS[this.scan.flavor];
    const first = await this.someRows(rangesOf(this.scan, false)[0]!, FIRST_ROWS);
    if (first.rows.length === 0) return { method: 'none', isEmpty: true };
    const charged = (this.reader.spent.requestUnits - this.requests * USUAL_UNITS.request) / first.rows.length;
    const rowUnits = metered ? Math.max(USUAL_UNITS.leastRow, charged) : USUAL_UNITS.row;

    const runs = windows.flatMap(runsIn);
    const seenLines = sum(windows.map(({ count }) => count));
    const keyUnits = lines * ((USUAL_UNITS.request * runs.length) / seenLines + rowUnits);
    const ranges = rangesOf(this.scan, this.longTokens).length;
    // A range can open with an empty page.
    const openingUnits = 2 * ranges * USUAL_UNITS.request;
    const evenRows = (keyUnits - openingUnits) / rowUnits;
    const tableRows = first.isAll
      ? first.rows.length
      : ranges > 1
        ? await this.guessRows(evenRows, keyUnits / rowUnits, first.rows)
        : 0;
    const scans = tableRows < evenRows;

    const readUnits = scans ? openingUnits + tableRows * rowUnits : keyUnits;
    const writeUnits = lines * estimatedCharge(sum(windows.map(({ bytes }) => bytes.length)) / seenLines);
    const tried = Math.min(TRIED_LINES.most, Math.max(TRIED_LINES.least, Math.floor(writeUnits * TRIAL_SHARE)));
    const mayNotPay =
      metered &&
      !this.plan.layout.options.dryRun &&
      readUnits > Math.max(NEGLIGIBLE_UNITS, 2 * TRIAL_SHARE * writeUnits);
    if (mayNotPay && (await this.unchangedShare(windows, tried)) * writeUnits < readUnits / 2)
      return { method: 'none' };
    if (scans) return { method: 'scan', mostRows: Math.ceil(ranges > 1 ? Math.max(tableRows, lines) : evenRows) };
    return { method: runs.length < seenLines / 2 ? 'partitions' : 'keys' };
  }

  /** Infinity, once the table is seen to have many more rows than `evenRows`. */
  private async guessRows(evenRows: number, affordableRows: number, firstRows: Cells[]): Promise<number> {
    const wanted = Math.min(RANGE_ROWS.most, Math.max(RANGE_ROWS.least, affordableRows / 100));
    const partitionOf = (cells: Cells) =>
      prefixId(this.scan.columns, cells, keySizesOf(this.scan.columns).partitionSize);
    // A narrow range would miss a few huge partitions.
    const isWide = new Set(firstRows.map(partitionOf)).size === 1 && wanted < RANGE_ROWS.seesWidePartitions;
    if (isWide || evenRows <= firstRows.length) return Infinity;
    const share = Math.min(0.5, wanted / evenRows);
    const { rows, isAll } = await this.someRows(shareOfRing(this.scan, share), Math.ceil(1.5 * wanted));
    return isAll ? rows.length / share : Infinity;
  }

  /** Reads so many of the input's keys, evenly spread. */
  private async unchangedShare(windows: RowWindow[], count: number): Promise<number> {
    const all = windows.flatMap((window) =>
      Array.from(window.offsets, (offset, row) => window.bytes.subarray(offset, offset + 4 + window.sizeOf(row))),
    );
    const chosen = all.filter((_, at) => at % Math.ceil(all.length / count) === 0);
    const keyReader = new KeyReader(this.reader, this.scan);
    const labelled = (sections: Buffer[]) => {
      const window = new RowWindow(Buffer.concat(sections), this.plan.layout.columns);
      labelRows(window, 0);
      return window;
    };
    const wanted = labelled(chosen);
    const pages = (await Promise.all(runsIn(wanted).map((run) => keyReader.read(run)))).flat();
    const stored = labelled((await convertPages(pages, this.plan, 'target')).sections);

    const finder = new ChangeFinder(this.scope);
    wanted.offsets.forEach((_, row) => finder.want(wanted, row));
    stored.offsets.forEach((_, row) => finder.meet(stored, row));
    finder.finish();
    return finder.counts.unchangedUnits / sum(chosen.map(({ length }) => estimatedCharge(length)));
  }

  /** Reads until it has `count` rows, or all. */
  private async someRows({ cql, values }: ScanRange, count: number): Promise<{ rows: Cells[]; isAll: boolean }> {
    const rows: Cells[] = [];
    let pageState: string | undefined;
    do {
      // Pages can come short, and each costs a request.
      const page = await this.reader.page(cql, values, 2 * (count - rows.length), pageState);
      this.requests++;
      for (const cells of page.rows) rows.push(cells);
      pageState = page.pageState;
    } while (pageState && rows.length < count);
    return { rows, isAll: !pageState };
  }
}
