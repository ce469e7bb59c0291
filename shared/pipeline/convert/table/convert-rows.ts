import type { Cells } from '../../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../../cassandra/flavors';
import { belongsTo, isKey } from '../../../cassandra/schema';
import { keyOf, type Problem } from '../../../rows/problem';
import { Action, EXPIRES, NO_TTL, type SparseCells, UNCOUNTED } from '../../../rows/staged-row';
import type { Target } from '../../../rows/target';
import { livesIn } from '../../read/table/cell-times';
import type { Scan } from '../../read/table/token-ranges';
import type { ChunkContent } from '../../stage/chunks';
import { RowEncoder, type RowFault } from '../row-encoder';
import { givenWriteTime } from '../write-time';
import { expiryAfter, ScannedStamps } from './scanned-stamps';
import { cellShaper, type Shaping } from './shape-cells';

/** How scanned rows become staged ones. */
export interface RowRules extends Shaping {
  action: Action;
  /** Static cells travel once for each partition, with a TTL of their own. */
  staticsApart?: boolean;
  /** Rows expire when their source does. */
  expires?: boolean;
  /** The source's default, given to rows whose TTL cannot be read because none of their cells shows one. */
  fallbackTtl?: number;
  /** Rows show their own expiry, for comparing: a TTL of 0 if all their cells are known to stay, and none if that is unclear. */
  showsLives?: boolean;
  /** Rows that the target could not hold are rejected. */
  checked?: boolean;
}

/** Turns scanned rows into staged ones. */
export class RowConverter implements PageConsumer {
  private readonly encoder: RowEncoder;
  private readonly problems: Problem[] = [];
  private readonly counts = { read: 0, skipped: 0, mixedTtl: 0, unknownTtl: 0 };
  /** The scanned cell that each of the scan's TTLs belongs to. */
  private readonly timedCells: number[];
  private readonly untimedCells: number[];
  private readonly clusteringAt: number;
  private readonly shape: ReturnType<typeof cellShaper>;
  private readonly stamps: ScannedStamps | undefined;
  private readonly givenTime: bigint | undefined;
  private lastPartition: SparseCells = [];

  constructor(
    private readonly scan: Scan,
    private readonly target: Target,
    private readonly rules: RowRules,
    lanes: number,
  ) {
    this.encoder = new RowEncoder(target.columns, lanes, rules.checked ? target : undefined);
    this.shape = rules.checked ? cellShaper(scan, target, rules) : undefined;
    this.givenTime = rules.checked ? givenWriteTime(target.options) : undefined;
    this.stamps = scan.writeTimes ? new ScannedStamps(scan, target, rules, this.givenTime) : undefined;
    this.clusteringAt = scan.columns.findIndex(({ role }) => role === 'clustering');
    this.timedCells = scan.timed.map(({ name }) => scan.columns.findIndex((column) => column.name === name));
    this.untimedCells = scan.columns.flatMap((column, at) => (isKey(column) || this.timedCells.includes(at) ? [] : at));
  }

  add(rows: Iterable<Cells>, askedAt: number): void {
    const { action, sources } = this.rules;
    const unsourced = action === Action.Clear ? null : undefined;
    for (const scanned of rows) {
      const cells = sources.map((source) => (source >= 0 ? scanned[source] : unsourced));
      const misfit = this.shape?.(scanned, cells);
      if (misfit) {
        this.counts.read++;
        this.reject(scanned, misfit, misfit.value);
      } else this.addRow(scanned, this.stamps ? this.withoutNulls(cells) : cells, askedAt);
    }
  }

  finish(): ChunkContent {
    const { problems, encoder } = this;
    const counts = {
      ...this.counts,
      ...encoder.counts,
      ...encoder.risks,
      ...encoder.stampCounts,
      rejected: problems.length,
    };
    return { sections: encoder.sections(), problems, counts };
  }

  /**
   * A scan repeats a partition's static cells in each of its rows, and gives a partition that has nothing else as one
   * row with no clustering key. So a scanned row is staged in one of three ways: as static cells alone; as its own
   * cells, after the static ones if it is the first of its partition; or whole.
   */
  private addRow(scanned: Cells, cells: SparseCells, askedAt: number): void {
    const { encoder, counts } = this;
    const { action, staticsApart, checked } = this.rules;
    const { columns } = this.target;
    const partOf = (statics: boolean) =>
      cells.map((cell, slot) => (belongsTo(columns[slot]!, statics) ? cell : undefined));
    const staticsAlone = this.isStaticsAlone(cells);
    // With nothing static to clear, a row of keys alone would make no statement.
    if (staticsAlone && action === Action.Clear && !columns.some(({ role }) => role === 'static')) return;
    counts.read++;
    if (checked && this.hasNothingToCopy(scanned, cells)) return void counts.skipped++;

    const own = staticsAlone ? partOf(true) : cells;
    const fault = encoder.encodeBytes(own);
    if (fault) return this.reject(scanned, fault);
    if (staticsAlone || !staticsApart) return this.commit(action, scanned, own, askedAt, staticsAlone || undefined);

    const partition = cells.slice(0, encoder.partitionSize);
    if (!partition.every((cell, slot) => this.lastPartition[slot]?.equals(cell!))) {
      const statics = partOf(true);
      encoder.encodeBytes(statics);
      // With its nulls left out, it might set nothing.
      if (!this.stamps || statics.slice(encoder.keySize).some(Boolean))
        this.commit(action | UNCOUNTED, scanned, statics, askedAt, true);
      this.lastPartition = partition;
    }
    const regular = partOf(false);
    encoder.encodeBytes(regular);
    this.commit(action, scanned, regular, askedAt, false);
  }

  /** A null shows no time, and may be older than what the target has. */
  private withoutNulls(cells: SparseCells): SparseCells {
    return cells.map((cell, slot) => (slot < this.encoder.keySize ? cell : (cell ?? undefined)));
  }

  private isStaticsAlone(cells: SparseCells): boolean {
    const { partitionSize, keySize } = this.encoder;
    const { action, checked } = this.rules;
    const { columns } = this.target;
    if (action === Action.Clear && columns.every(({ role }) => role !== 'regular')) return true;
    if (keySize === partitionSize || cells.slice(partitionSize, keySize).some(Boolean)) return false;
    if (checked && !columns.some(({ role }) => role === 'static')) return false;
    return action !== Action.Upsert || columns.every(({ role }, slot) => role !== 'regular' || !cells[slot]);
  }

  private commit(action: number, scanned: Cells, cells: SparseCells, askedAt: number, statics?: boolean): void {
    const { encoder, givenTime } = this;
    const { showsLives, fallbackTtl } = this.rules;
    // A row that its own table's default does not expire must not be expired by the target's.
    const lastingTtl = showsLives ? NO_TTL : (this.target.options.ttl ?? (fallbackTtl ? 0 : NO_TTL));
    if (this.stamps)
      return encoder.commitStamped(action, this.stamps.of(scanned, cells, askedAt, lastingTtl, statics === true));

    const life = showsLives ? this.sharedLifeOf(scanned, statics) : this.lifeOf(scanned, statics);
    const expires = life !== undefined && life !== Infinity;
    const ttl = expires ? expiryAfter(life, askedAt) : life === Infinity ? 0 : lastingTtl;
    if (givenTime === undefined) encoder.commit(expires ? action | EXPIRES : action, ttl);
    else encoder.commitStamped(action, { line: { time: givenTime, ttl, expires }, cells: [] });
  }

  private reject(scanned: Cells, { reason, slot }: RowFault, value: string | null = null): void {
    const column = slot === undefined ? null : this.target.columns[slot]!.name;
    this.problems.push({ line: 0, key: keyOf(this.scan.columns, scanned), column, value, reason });
  }

  /** The fewest and the most seconds that are left to any of the static cells, the others, or all. */
  private livesOf(scanned: Cells, statics?: boolean): { least: number; most: number } {
    const { columns, timed } = this.scan;
    let least = Infinity;
    let most = -1;
    for (let at = 0; at < timed.length; at++) {
      if (!scanned[this.timedCells[at]!] || (statics !== undefined && statics !== (timed[at]!.role === 'static')))
        continue;
      for (const life of livesIn(scanned[columns.length + at]!)) {
        least = Math.min(least, life);
        most = Math.max(most, life);
      }
    }
    return { least, most };
  }

  /** The life that all those cells are known to share. */
  private sharedLifeOf(scanned: Cells, statics?: boolean): number | undefined {
    const { columns, flavor } = this.scan;
    const { least, most } = this.livesOf(scanned, statics);
    const isHidden = (at: number) => scanned[at] && (columns[at]!.role === 'static') === Boolean(statics);
    const someIsHidden = !FLAVORS[flavor].storesDocuments && this.untimedCells.some(isHidden);
    return most < 0 || most > least + 1 || someIsHidden ? undefined : least;
  }

  /** The life of the cell that expires first. */
  private lifeOf(scanned: Cells, statics?: boolean): number | undefined {
    const { least, most } = this.livesOf(scanned, statics);
    const { expires, fallbackTtl } = this.rules;
    // Cosmos may show a table's default neither in its schema nor in ttl().
    const unknown = fallbackTtl ? most >= 0 && least === Infinity : most < 0;
    if (unknown && expires && !statics && !FLAVORS[this.scan.flavor].reportsTtls) this.counts.unknownTtl++;
    if (most < 0) return fallbackTtl;
    if (most > least + 1) this.counts.mixedTtl++;
    return least === Infinity ? undefined : least;
  }

  /** A partition with only static cells has no row to give, unless some of those are among the chosen columns. */
  private hasNothingToCopy(scanned: Cells, cells: SparseCells): boolean {
    const { clusteringAt } = this;
    if (clusteringAt < 0 || scanned[clusteringAt] || this.scan.columns.some(({ role }) => role === 'static'))
      return false;
    return cells.slice(0, this.encoder.keySize).some((cell) => !cell);
  }
}

/** Takes one chunk's worth of scanned rows. */
export interface PageConsumer {
  /** `askedAt` is when the page was asked for, in epoch milliseconds. */
  add(rows: Iterable<Cells>, askedAt: number): void;
  finish(): ChunkContent;
}
