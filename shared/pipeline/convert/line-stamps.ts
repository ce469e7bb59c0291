import { FLAVORS } from '../../cassandra/flavors';
import { type Column, hasCounters } from '../../cassandra/schema';
import { BadValue } from '../../codecs/codec';
import { Action, NO_TTL } from '../../rows/staged-row';
import { completeStamps, type KnownStamp } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { fieldResolver, stampField, type StampKind } from './mapping';
import { BadLine, Cell, type RecordCells } from './record';
import { slotResolver, stampSlot, ttlSlot } from './slots';
import { givenWriteTime, writeTimeReader } from './write-time';

/** Reads a line's write time and TTL, and those that DSBulk's fields give its cells. */
export class LineStamps {
  /** False if no record of this file can have stamps, which spares the others all of this. */
  readonly mayHaveAny: boolean;
  private readonly givenTime: bigint | undefined;
  private readonly timeSlot: number | undefined;
  private readonly readLineTime: (text: string) => bigint;
  private readonly readCellTime: (text: string) => bigint;

  /** `fields` are the file's, if all its records have the same. */
  constructor(
    private readonly target: Target,
    private readonly record: RecordCells,
    fields: string[] | undefined,
  ) {
    const { table, options } = target;
    const { writeTimeColumn } = options;
    this.givenTime = givenWriteTime(options);
    this.timeSlot = writeTimeColumn === undefined ? undefined : slotResolver(target)(writeTimeColumn);
    const column = writeTimeColumn !== undefined && fieldResolver(table, options)(writeTimeColumn);
    this.readLineTime = writeTimeReader(options, (column as Column).typeName !== 'timestamp');
    this.readCellTime = writeTimeReader(options);
    const isTimed = this.givenTime !== undefined || writeTimeColumn !== undefined;
    // Counters have neither.
    this.mayHaveAny = !hasCounters(table) && (isTimed || (fields?.some((name) => stampField(name)) ?? true));
  }

  lineTtl(): number {
    const { ttl = NO_TTL, ttlColumn } = this.target.options;
    const slot = ttlSlot(this.target);
    return ttlColumn && this.record.cell(slot) === Cell.Filled ? this.ttlAt(slot, ttlColumn) : ttl;
  }

  /** Undefined if the line has none. A null whose time is not known may be older than the stored value, so it is left out of `cells`. */
  read(cells: Cell[], keySize: number, action: Action, isStaticsAlone: boolean) {
    const { record, target } = this;
    const has = (kind: StampKind) =>
      cells.some((_, slot) => slot >= keySize && record.cell(stampSlot(target, slot, kind)) !== Cell.Absent);
    const [time, hasCellTimes] = [this.lineTime(), has('writetime')];
    const sets = action === Action.Upsert || action === Action.Update;
    if (time === undefined && !hasCellTimes && !has('ttl')) return undefined;
    const line = { time, ttl: sets ? this.lineTtl() : NO_TTL, expires: false };
    if (!sets || (!hasCellTimes && !has('ttl'))) return time === undefined ? undefined : { line, cells: [] };

    const known = cells.map((cell, slot) => {
      if (slot < keySize || cell === Cell.Absent) return undefined;
      const stamp = this.cellStamp(slot, line.ttl);
      if (cell !== Cell.Null) return [stamp];
      if (stamp.time !== undefined) return [{ time: stamp.time }];
      if (hasCellTimes) cells[slot] = Cell.Absent;
      return undefined;
    });
    return completeStamps(target.columns, known, line, { needsTimes: hasCellTimes, isStaticsAlone });
  }

  private lineTime(): bigint | undefined {
    const { timeSlot, record, givenTime } = this;
    if (timeSlot === undefined) return givenTime;
    const name = this.target.options.writeTimeColumn!;
    if (record.cell(timeSlot) === Cell.Filled) return this.timeAt(timeSlot, name, this.readLineTime);
    if (givenTime !== undefined) return givenTime;
    throw new BadLine('the line has no write time; fill it in, or set writeTime for such lines', name);
  }

  private cellStamp(slot: number, lineTtl: number): KnownStamp {
    const { record, target } = this;
    const { name } = target.columns[slot]!;
    const [ofTime, ofTtl] = [stampSlot(target, slot, 'writetime'), stampSlot(target, slot, 'ttl')];
    const stamp: KnownStamp = {};
    if (record.cell(ofTime) === Cell.Filled) stamp.time = this.timeAt(ofTime, `writetime(${name})`, this.readCellTime);
    if (record.cell(ofTtl) === Cell.Filled) stamp.ttl = this.ttlAt(ofTtl, `ttl(${name})`);
    // The cell never expired where it came from, so the table's default must not expire it here.
    else if (record.cell(ofTtl) !== Cell.Absent) stamp.ttl = Math.max(0, lineTtl);
    else if (lineTtl !== NO_TTL || stamp.time !== undefined) stamp.ttl = lineTtl;
    return stamp;
  }

  private timeAt(slot: number, field: string, read: (text: string) => bigint): bigint {
    const text = this.record.text(slot);
    try {
      return read(text);
    } catch (error) {
      throw error instanceof BadValue ? new BadLine(error.message, field, text) : error;
    }
  }

  private ttlAt(slot: number, field: string): number {
    const text = this.record.text(slot);
    const { maxTtl } = FLAVORS[this.target.flavor];
    if (/^\s*\d+\s*$/.test(text) && Number(text) <= maxTtl) return Number(text);
    throw new BadLine(`not a TTL; write whole seconds from 0 to ${maxTtl}`, field, text);
  }
}
