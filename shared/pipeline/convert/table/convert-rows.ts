import { MB } from '../../../base/limits';
import type { Cells } from '../../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../../cassandra/flavors';
import { type Column, isKey } from '../../../cassandra/schema';
import { mapParts } from '../../../codecs/ordering';
import { estimatedCharge } from '../../../pacing/request-units';
import { riskCounter, type Risks } from '../../../rows/cosmos-risks';
import { keyOf, type Problem } from '../../../rows/problem';
import { RowEncoder, type SparseCells } from '../../../rows/row-encoder';
import { Action, EXPIRES, EXPIRY_EPOCH, NO_TTL, ROW, UNCOUNTED } from '../../../rows/staged-row';
import type { Target } from '../../../rows/target';
import type { Scan } from '../../read/table/token-ranges';
import type { ChunkContent } from '../../stage/chunks';
import type { PageConsumer } from './page-consumer';

/** How scanned rows become staged ones. */
export interface RowRules {
  action: Action;
  /** For each of the target's columns, the scanned column that fills it, or -1. */
  sources: number[];
  /** Static cells travel once for each partition, with a TTL of their own. */
  staticsApart?: boolean;
  /** Rows expire when their source does. */
  expires?: boolean;
  /** The source's default, given to rows whose TTL cannot be read because none of their cells shows one. */
  fallbackTtl?: number;
  /** Rows that the target could not hold are rejected. */
  checked?: boolean;
}

export class RowConverter implements PageConsumer {
  private readonly buffers: RowEncoder;
  private readonly problems: Problem[] = [];
  private readonly counts = { read: 0, skipped: 0, mixedTtl: 0, unknownTtl: 0, estimatedUnits: 0 };
  private readonly risks: Risks = {};
  private readonly countRisks: ReturnType<typeof riskCounter>;
  private readonly partitionSize: number;
  private readonly keySize: number;
  /** The scanned cell that each of the scan's TTLs belongs to. */
  private readonly timedCells: number[];
  private readonly clusteringAt: number;
  private lastPartition: Cells = [];

  constructor(
    private readonly scan: Scan,
    private readonly target: Target,
    private readonly rules: RowRules,
    lanes: number,
  ) {
    this.buffers = new RowEncoder(target.columns, lanes);
    this.partitionSize = target.columns.filter(({ role }) => role === 'partition_key').length;
    this.keySize = target.columns.filter(isKey).length;
    this.countRisks = riskCounter(target, this.risks);
    this.clusteringAt = scan.columns.findIndex(({ role }) => role === 'clustering');
    this.timedCells = scan.timed.map(({ name }) => scan.columns.findIndex((column) => column.name === name));
  }

  add(rows: Iterable<Cells>, askedAt: number): void {
    const { action, sources, staticsApart } = this.rules;
    const { columns } = this.target;
    const only = (cells: SparseCells, wanted: (role: Column['role']) => boolean) =>
      cells.map((cell, slot) => (wanted(columns[slot]!.role) ? cell : undefined));
    const isStaticPart = (role: Column['role']) => role === 'partition_key' || role === 'static';

    for (const scanned of rows) {
      this.counts.read++;
      const cells = sources.map((source) =>
        source >= 0 ? scanned[source]! : action === Action.Clear ? null : undefined,
      );
      // A partition with only static cells comes as one row with no clustering key.
      const bare =
        this.keySize > this.partitionSize && cells.slice(this.partitionSize, this.keySize).every((cell) => !cell);
      const staticsAlone =
        bare && (action !== Action.Upsert || columns.every(({ role }, slot) => role !== 'regular' || !cells[slot]));
      if (this.rules.checked && this.hasNothingToCopy(scanned, cells)) {
        this.counts.skipped++;
        continue;
      }
      if (this.rules.checked && !this.fits(cells, staticsAlone && columns.some(({ role }) => role === 'static')))
        continue;

      if (staticsAlone || (action === Action.Clear && columns.every(({ role }) => role !== 'regular'))) {
        const part = only(cells, isStaticPart);
        // With nothing static to clear, a row of keys alone would make no statement.
        if (action === Action.Clear && part.slice(this.keySize).every((cell) => cell === undefined)) this.counts.read--;
        else this.stage(part, action, this.lifeOf(scanned, true), askedAt);
      } else if (staticsApart) {
        const partition = cells.slice(0, this.partitionSize) as Buffer[];
        if (!partition.every((cell, slot) => this.lastPartition[slot]?.equals(cell))) {
          this.stage(only(cells, isStaticPart), action | UNCOUNTED, this.lifeOf(scanned, true), askedAt);
          this.lastPartition = partition;
        }
        this.stage(
          only(cells, (role) => role !== 'static'),
          action,
          this.lifeOf(scanned, false),
          askedAt,
        );
      } else {
        this.stage(cells, action, this.lifeOf(scanned), askedAt);
      }
    }
  }

  finish(): ChunkContent {
    const { problems } = this;
    return {
      sections: this.buffers.sections(),
      problems,
      counts: { ...this.counts, ...this.risks, rejected: problems.length },
    };
  }

  private stage(cells: SparseCells, action: number, life: number | undefined, askedAt: number): void {
    this.counts.estimatedUnits += estimatedCharge(sizeOf(cells));
    // A row that its own table's default does not expire must not be expired by the target's.
    const ttl = this.target.options.ttl ?? (this.rules.fallbackTtl ? 0 : NO_TTL);
    // Time passes between reading and writing, so what is staged is the moment of expiry.
    const expiry = (seconds: number) => Math.min(2 ** 31 - 1, Math.floor(askedAt / 1000) + seconds - EXPIRY_EPOCH);
    const row =
      life === undefined
        ? this.buffers.add(cells, action, ttl)
        : this.buffers.add(cells, action | EXPIRES, expiry(life));
    this.countRisks?.(row.buffer, row.length);
  }

  /** The seconds left to the cell that expires first, among the static cells, the others, or all. */
  private lifeOf(scanned: Cells, statics?: boolean): number | undefined {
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
    return cells.slice(0, this.keySize).some((cell) => !cell);
  }

  private fits(cells: SparseCells, staticsAlone: boolean): boolean {
    const { columns, flavor } = this.target;
    const key = cells.slice(0, staticsAlone ? this.partitionSize : this.keySize);
    const empty = this.partitionSize === 1 && key[0]?.length === 0 ? 0 : key.findIndex((cell) => !cell);
    const tooLarge = sizeOf(cells) > FLAVORS[flavor].rowBytes;
    if (empty < 0 && !tooLarge) return true;
    const sourceKey = this.scan.columns.map((_, at) => cells[this.rules.sources.indexOf(at)] ?? null);
    this.problems.push({
      line: 0,
      key: keyOf(this.scan.columns, sourceKey),
      column: columns[empty]?.name ?? null,
      value: null,
      reason: tooLarge
        ? `the row is too large: the target takes at most ${FLAVORS[flavor].rowBytes / MB} MB`
        : "the row has no value for this part of the target's key",
    });
    return false;
  }
}

const sizeOf = (cells: SparseCells) => cells.reduce((size: number, cell) => size + 4 + (cell?.length ?? 0), ROW.cells);

const INT = { kind: 'scalar', name: 'int' } as const;
const FOR_EVER = [Infinity];

/** A collection that is not frozen has a TTL for each element. */
function livesIn(ttl: Buffer | null): number[] {
  if (!ttl) return FOR_EVER;
  if (ttl.length <= 4) return [ttl.readInt32BE()];
  return mapParts({ kind: 'list', element: INT }, ttl, (_, part) => part?.readInt32BE() ?? Infinity);
}
