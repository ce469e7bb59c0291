import { LIMITS, MB } from '../../base/limits';
import { NULL_CELL, skipCells } from '../../cassandra/driver/raw-cells';
import { FLAVORS } from '../../cassandra/flavors';
import { type Column, keySizesOf } from '../../cassandra/schema';
import { ByteSink, SinkFull } from '../../codecs/byte-sink';
import { BadValue } from '../../codecs/codec';
import { estimatedCharge } from '../../pacing/request-units';
import { riskCounter, type Risks } from '../../rows/cosmos-risks';
import {
  ABSENT_CELL,
  CONDITIONAL,
  EXPIRES,
  hashBytes,
  NO_TTL,
  REJECTED,
  ROW,
  type SparseCells,
  STAMPED,
} from '../../rows/staged-row';
import { appendStamps, isUnlikelyTime, type StampCounts, type Stamps } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { Cell, type RecordCells } from './record';

/** Why a row cannot be stored. One that is too large has no slot at fault. */
export interface RowFault {
  reason: string;
  slot?: number;
}

/** Writes the staged rows of one chunk, whatever their source, and sorts them into lanes by partition key. */
export class RowEncoder {
  readonly counts = { conditional: 0, estimatedUnits: 0 };
  readonly risks: Risks = {};
  readonly stampCounts: StampCounts = {};
  readonly partitionSize: number;
  readonly keySize: number;
  stagedBytes = 0;

  private readonly row: ByteSink;
  /** Apart from `row`, whose limit is the database's. */
  private readonly stampBytes = new ByteSink();
  private readonly lanes: ByteSink[];
  private readonly countRisks: ReturnType<typeof riskCounter>;

  /** With no lanes, rows are only checked. With no `target`, they are known to fit, being read from it. */
  constructor(
    columns: Column[],
    lanes: number,
    private readonly target?: Target,
    expectedBytes = MB,
  ) {
    ({ partitionSize: this.partitionSize, keySize: this.keySize } = keySizesOf(columns));
    this.row = new ByteSink(4096, target && FLAVORS[target.flavor].rowBytes);
    this.lanes = Array.from({ length: lanes }, () => new ByteSink(Math.ceil(expectedBytes / lanes)));
    this.countRisks = target && riskCounter(target, this.risks);
  }

  /** Encodes a row that is addressed by its first `addressed` key columns. It is staged only by `commit`. */
  encode(cells: Cell[], values: Pick<RecordCells, 'write'>, addressed: number): RowFault | undefined {
    const { row, target } = this;
    let fault: RowFault | undefined;
    row.length = ROW.cells;
    try {
      // Cells after a bad one are converted too, so that what they show of a file's conventions is not lost.
      for (let slot = 0; slot < cells.length; slot++) {
        let reason: string | undefined;
        if (slot >= addressed && slot < this.keySize) row.int(ABSENT_CELL);
        else if (cells[slot] === Cell.Filled) reason = this.writeCell(slot, values);
        else if (slot < addressed && target) reason = 'a key column cannot be empty; fill it in';
        else row.int(cells[slot] === Cell.Null ? NULL_CELL : ABSENT_CELL);
        if (reason) fault ??= { reason, slot };
      }
    } catch (error) {
      if (!(error instanceof SinkFull) || !target) throw error;
      const megabytes = FLAVORS[target.flavor].rowBytes / MB;
      fault ??= { reason: `the row is too large: this database takes at most ${megabytes} MB; shorten or split it` };
    }
    return fault ?? (target && this.keyFault(addressed));
  }

  /** The same, for cells that are CQL bytes already. */
  encodeBytes(cells: SparseCells): RowFault | undefined {
    let addressed = this.keySize;
    while (addressed > this.partitionSize && cells[addressed - 1] === undefined) addressed--;
    const states = cells.map((cell) => (cell === undefined ? Cell.Absent : cell ? Cell.Filled : Cell.Null));
    return this.encode(states, { write: (slot, out) => out.bytes(cells[slot]!) }, addressed);
  }

  /** Stages the row that was encoded last. The three last numbers place its record in the chunk, if it has one. */
  commit(action: number, ttl = NO_TTL, line = 0, offset = 0, length = 0): void {
    this.stage(action, ttl, line, offset, length);
  }

  /** The same, for a row whose cells bring their own write times or TTLs. */
  commitStamped(action: number, stamps: Stamps & { guessedTime?: boolean }, line = 0, offset = 0, length = 0): void {
    const count = (name: keyof StampCounts) => (this.stampCounts[name] = (this.stampCounts[name] ?? 0) + 1);
    count('stamped');
    if (stamps.line.time !== undefined) count('withWriteTime');
    if (stamps.guessedTime) count('guessedTime');
    else if (stamps.line.time !== undefined && isUnlikelyTime(stamps.line.time)) count('unlikelyTime');
    appendStamps(this.stampBytes, stamps);
    this.stage(action | STAMPED | (stamps.line.expires ? EXPIRES : 0), stamps.line.ttl, line, offset, length, stamps);
    this.stampBytes.length = 0;
  }

  /** Stages cells that are known to fit. */
  add(cells: SparseCells, action: number, ttl?: number): void {
    this.encodeBytes(cells);
    this.commit(action, ttl);
  }

  sections(): Buffer[] {
    return this.lanes.map((lane) => lane.view());
  }

  private stage(action: number, ttl: number, line: number, offset: number, length: number, stamps?: Stamps): void {
    const { row, lanes, counts, stampBytes } = this;
    const size = row.length + stampBytes.length;
    row.setInt(0, size - 4);
    row.setInt(ROW.line, line);
    row.setInt(ROW.offset, offset);
    row.setInt(ROW.length, length);
    row.buffer[ROW.action] = action;
    row.setInt(ROW.ttl, ttl);
    if (action & CONDITIONAL) counts.conditional++;
    if (!(action & REJECTED)) counts.estimatedUnits += estimatedCharge(row.length);
    this.countRisks?.(row.buffer, row.length, stamps);
    if (lanes.length === 0) return;
    const lane =
      lanes[hashBytes(row.buffer, ROW.cells, skipCells(row.buffer, ROW.cells, this.partitionSize)) % lanes.length]!;
    lane.append(row);
    if (stamps) lane.append(stampBytes);
    this.stagedBytes += size;
  }

  /** Gives the reason if the value is bad. */
  private writeCell(slot: number, values: Pick<RecordCells, 'write'>): string | undefined {
    const lengthAt = this.row.reserve(4);
    try {
      values.write(slot, this.row);
    } catch (error) {
      if (error instanceof BadValue) return error.message;
      throw error;
    }
    this.row.closeLength(lengthAt);
  }

  /** The partition key and the clustering key each have the limit to themselves. */
  private keyFault(addressed: number): RowFault | undefined {
    const { row, partitionSize } = this;
    if (partitionSize === 1 && row.buffer.readInt32BE(ROW.cells) === 0)
      return { slot: 0, reason: 'a partition key cannot be empty; fill it in' };
    if (row.length <= LIMITS.keyBytes) return undefined;
    for (let slot = 0, total = 0; slot < addressed; slot++) {
      total = (slot === partitionSize ? 0 : total) + row.buffer.readInt32BE(skipCells(row.buffer, ROW.cells, slot));
      if (total > LIMITS.keyBytes) return { slot, reason: `a key may have at most ${LIMITS.keyBytes} bytes` };
    }
  }
}
