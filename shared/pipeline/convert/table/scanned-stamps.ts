import { MAX_TTL } from '../../../base/options';
import type { Cells } from '../../../cassandra/driver/raw-cells';
import { type Column, isKey, isOneCell } from '../../../cassandra/schema';
import { EXPIRY_EPOCH, type SparseCells } from '../../../rows/staged-row';
import { completeStamps, type KnownStamp, type Stamp } from '../../../rows/stamps';
import type { Target } from '../../../rows/target';
import { asOneCell, livesIn, timesIn } from '../../read/table/cell-times';
import type { Scan } from '../../read/table/token-ranges';
import type { Shaping } from './shape-cells';

/** Time passes between reading and writing, so what is staged is the moment of expiry. */
export const expiryAfter = (life: number, askedAt: number): number =>
  Math.min(MAX_TTL, Math.floor(askedAt / 1000) + life - EXPIRY_EPOCH);

/** Gives a scanned row's cells the write times and TTLs that they have in its source. */
export class ScannedStamps {
  /** By slot: its place among the scan's `timed`, or -1. */
  private readonly timedAt: number[];

  constructor(
    private readonly scan: Scan,
    private readonly target: Target,
    private readonly rules: Shaping & { expires?: boolean; fallbackTtl?: number },
    private readonly givenTime: bigint | undefined,
  ) {
    this.timedAt = rules.sources.map((source) =>
      scan.timed.findIndex(({ name }) => name === scan.columns[source]?.name),
    );
  }

  /** `lastingTtl` is for cells that do not expire in the source. */
  of(scanned: Cells, cells: SparseCells, askedAt: number, lastingTtl: number, isStaticsAlone: boolean) {
    const { scan, target, rules } = this;
    const stampOf = (time: bigint | undefined, life = Infinity): Stamp =>
      rules.expires && life !== Infinity
        ? { time, ttl: expiryAfter(life, askedAt), expires: true }
        : { time, ttl: lastingTtl, expires: false };

    const known = cells.map((cell, slot): KnownStamp[] | undefined => {
      const [column, at] = [target.columns[slot]!, this.timedAt[slot]!];
      if (!cell || isKey(column)) return undefined;
      if (at < 0) return [{}];
      const [ttl, writeTime] = [
        scanned[scan.columns.length + at]!,
        scanned[scan.columns.length + scan.timed.length + at]!,
      ];
      const isUnchanged = cell === scanned[rules.sources[slot]!];
      if (isUnchanged && hasKeyedParts(column) && hasKeyedParts(scan.timed[at]!)) {
        const lives = livesIn(ttl);
        return timesIn(writeTime).map((time, part) => stampOf(time, lives[part]));
      }
      const whole = asOneCell(ttl, writeTime);
      return [whole ? stampOf(whole.time, whole.life) : {}];
    });
    const line = stampOf(this.givenTime, rules.fallbackTtl);
    return completeStamps(target.columns, known, line, { needsTimes: true, isStaticsAlone });
  }
}

/** A set's or a map's elements can be written apart. */
const hasKeyedParts = (column: Column) =>
  !isOneCell(column) && (column.type.kind === 'set' || column.type.kind === 'map');
