import { MAX_TTL } from '../../../base/options';
import type { Cells } from '../../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../../cassandra/flavors';
import { belongsTo, isKey } from '../../../cassandra/schema';
import { mapParts } from '../../../codecs/ordering';
import { keyOf, type Problem } from '../../../rows/problem';
import { Action, EXPIRES, EXPIRY_EPOCH, NO_TTL, type SparseCells, UNCOUNTED } from '../../../rows/staged-row';
import type { Target } from '../../../rows/target';
import type { Scan } from '../../read/table/token-ranges';
import type { ChunkContent } from '../../stage/chunks';
import { RowEncoder, type RowFault } from '../row-encoder';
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
  private lastPartition: SparseCells = [];

  constructor(
    private readonly scan: Scan,
    private readonly target: Target,
    private readonly rules: RowRules,
    lanes: number,
  ) {
    this.encoder = new RowEncoder(target.columns, lanes, rules.checked ? target : undefined);
    this.shape = rules.checked ? cellShaper(scan, target, rules) : undefined;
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
      } else this.addRow(scanned, cells, askedAt);
    }
  }

  finish(): ChunkContent {
    const { problems, encoder } = this;
    const counts = { ...this.counts, ...encoder.counts, ...encoder.risks, rejected: problems.length };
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

    const fault = encoder.encodeBytes(staticsAlone ? partOf(true) : cells);
    if (fault) return this.reject(scanned, fault);
    if (staticsAlone || !staticsApart) return this.commit(action, scanned, askedAt, staticsAlone || undefined);

    const partition = cells.slice(0, encoder.partitionSize);
    if (!partition.every((cell, slot) => this.lastPartition[slot]?.equals(cell!))) {
      encoder.encodeBytes(partOf(true));
      this.commit(action | UNCOUNTED, scanned, askedAt, true);
      this.lastPartition = partition;
    }
    encoder.encodeBytes(partOf(false));
    this.commit(action, scanned, askedAt, false);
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

  private commit(action: number, scanned: Cells, askedAt: number, statics?: boolean): void {
    const { showsLives, fallbackTtl } = this.rules;
    const life = showsLives ? this.sharedLifeOf(scanned, statics) : this.lifeOf(scanned, statics);
    if (life === Infinity) return this.encoder.commit(action, 0);
    // A row that its own table's default does not expire must not be expired by the target's.
    const ttl = this.target.options.ttl ?? (fallbackTtl ? 0 : NO_TTL);
    if (life === undefined) return this.encoder.commit(action, showsLives ? NO_TTL : ttl);
    // Time passes between reading and writing, so what is staged is the moment of expiry.
    this.encoder.commit(action | EXPIRES, Math.min(MAX_TTL, Math.floor(askedAt / 1000) + life - EXPIRY_EPOCH));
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

const INT = { kind: 'scalar', name: 'int' } as const;
const FOR_EVER = [Infinity];

/** A collection that is not frozen has a TTL for each element. */
function livesIn(ttl: Buffer | null): number[] {
  if (!ttl) return FOR_EVER;
  if (ttl.length <= 4) return [ttl.readInt32BE()];
  return mapParts({ kind: 'list', element: INT }, ttl, (_, part) => part?.readInt32BE() ?? Infinity);
}

/** Takes one chunk's worth of scanned rows. */
export interface PageConsumer {
  /** `askedAt` is when the page was asked for, in epoch milliseconds. */
  add(rows: Iterable<Cells>, askedAt: number): void;
  finish(): ChunkContent;
}
