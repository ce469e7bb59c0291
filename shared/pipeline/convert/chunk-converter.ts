import { shortened } from '../../base/errors';
import { MB } from '../../base/limits';
import { BadValue, type Spelling } from '../../codecs/codec';
import { cellCodec } from '../../codecs/composites';
import { type Evidence, noEvidence, recordSign, type Sign } from '../../codecs/conventions';
import { isTextual } from '../../codecs/scalars';
import type { Risks } from '../../rows/cosmos-risks';
import type { Reject } from '../../rows/problem';
import type { StampCounts } from '../../rows/stamps';
import { partitionValues } from '../read/archive/paths';
import type { Findings } from '../stage/chunk-index';
import { fieldResolver, isMisfit, pathsOf } from './mapping';
import { PathRecord } from './path-record';
import type { Reading } from './reading';
import { BadLine, Cell, type RecordReader } from './record';
import { OversizeRow, RowBuilder } from './row-builder';
import { RowEncoder } from './row-encoder';
import { slotResolver } from './slots';
import { type RecordPlace, SuppliedRecord, suppliesOf, type Supply } from './supplies';

const SHOWN_VALUE_LENGTH = 200;
/** Even a very short record takes room once it is staged or rejected. */
export const MOST_RECORDS = 100_000;
/** A value can take a thousand times the room of its text, as `1e9999` does in a varint. */
export const MOST_STAGED_BYTES = 32 * MB;

/** Where some records start in their file. An offset counts bytes of text, or rows of Parquet. */
export interface Start {
  offset: number;
  line: number;
  /** In a JSON array: how many come before. */
  record?: number;
  /** The file's place in its job. */
  file?: number;
}

export interface ConvertedChunk extends Findings {
  /** Staged rows in file order, for each lane. */
  lanes: Buffer[];
  rejects: Reject[];
  read: number;
  skipped: number;
  conditional: number;
  risks: Risks;
  stamps: StampCounts;
  /** Where the conversion stopped, if it was full before the end. The offset counts from its start. */
  stoppedAt?: { offset: number; line: number };
}

/** Converts the records of any format, and keeps account of them and of what their values show. */
export class ChunkConverter {
  read = 0;
  /** By slot. */
  readonly spellings: Spelling[];
  readonly evidence: Evidence;

  private readonly rejectEvidence: Evidence;
  private witness: Evidence;
  private readonly encoder: RowEncoder;
  private readonly rejects: Reject[] = [];
  private skipped = 0;
  private line = 0;
  private offset = 0;
  private reader!: RecordReader;
  private builder!: RowBuilder;

  /** With no lanes, records are only checked. */
  constructor(
    private readonly reading: Reading,
    private readonly start: Start,
    laneCount: number,
    expectedBytes: number,
  ) {
    const { layout, options, columns, decisions } = reading;
    this.evidence = this.witness = noEvidence(columns.length);
    this.rejectEvidence = noEvidence(columns.length);
    this.encoder = new RowEncoder(columns, laneCount, reading, expectedBytes);
    this.spellings = columns.map((_, slot) => ({
      ...options,
      dialect: options.dialect ?? (layout.format === 'csv' && layout.dialect === 'dsbulk' ? 'dsbulk' : undefined),
      conventions: {
        ...decisions.conventions[slot],
        saw: (sign, value) => recordSign(this.witness.columns[slot]!, sign, this.line, value),
      },
    }));
  }

  readonly sawInText = (sign: Sign, value: string): void => recordSign(this.witness.text, sign, this.line, value);

  /** Names what the records are read with, which is made from `spellings`. */
  use(reader: RecordReader): void {
    const supplies = this.supplies();
    this.reader = reader;
    const own =
      pathsOf(this.reading.options).length > 0
        ? new PathRecord(reader, this.reading, this.spellings, this.sawInText)
        : reader;
    this.builder = new RowBuilder(
      this.reading,
      supplies.length > 0 ? new SuppliedRecord(own, supplies) : own,
      this.encoder,
      'fields' in this.reading.layout ? this.reading.layout.fields : undefined,
    );
  }

  isFull(mostBytes: number): boolean {
    return this.encoder.stagedBytes >= mostBytes || this.read >= MOST_RECORDS;
  }

  /** Converts the record at a place. Gives whether it was staged, or else the fault to `reject` it for. */
  convert(line: number, offset: number, length: number): boolean | BadValue {
    this.line = line;
    this.offset = offset;
    this.read++;
    const outcome = this.attempt(length);
    if (outcome === false) this.skipped++;
    if (typeof outcome === 'boolean' || outcome instanceof OversizeRow) return outcome;
    // Once more, to learn what the rejected records show by themselves.
    this.witness = this.rejectEvidence;
    this.attempt(length);
    this.witness = this.evidence;
    return outcome;
  }

  /** `shown` gives the record as it is shown, where no one value is at fault. */
  reject(fault: BadValue, shown: () => string, place: Pick<Reject, 'line' | 'record' | 'text'>): void {
    const { column = null, value = null } = fault instanceof BadLine ? fault : {};
    const found = value ?? (column ? null : shown());
    this.rejects.push({
      ...place,
      column,
      value: found && shortened(found, SHOWN_VALUE_LENGTH),
      reason: fault.message,
    });
    if (!this.reading.options.mirror) return;
    // A stray quote may have swallowed other lines, whose keys are then unknown.
    const spansLines = this.reading.layout.format === 'csv' && /[\r\n]/.test(place.text?.trimEnd() ?? '\n');
    if (!spansLines) this.stageKey();
  }

  finish(stoppedAt?: ConvertedChunk['stoppedAt']): ConvertedChunk {
    const { rejects, read, skipped, evidence, rejectEvidence, encoder } = this;
    const encoded = { ...encoder.counts, risks: encoder.risks, stamps: encoder.stampCounts, lanes: encoder.sections() };
    return { ...encoded, rejects, read, skipped, evidence, rejectEvidence, stoppedAt };
  }

  private stageKey(): void {
    try {
      this.reader.load(this.offset);
      this.builder.buildKey();
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
    }
  }

  private attempt(length: number): boolean | BadValue {
    try {
      this.reader.load(this.offset);
      return this.builder.build(this.line - this.start.line, this.offset, length);
    } catch (error) {
      if (error instanceof BadValue) return error;
      throw error;
    }
  }

  /** By slot: what partition folders, constants and generators give. */
  private supplies(): (Supply | undefined)[] {
    const { reading, start } = this;
    const { columns, table, options, path = '', seed = { id: '', time: 0 } } = reading;
    const supplies: (Supply | undefined)[] = [];
    const [resolve, slotOf] = [fieldResolver(table, options), slotResolver(reading)];
    for (const [name, value] of partitionValues(path)) {
      const slot = isMisfit(resolve(name)) ? undefined : slotOf(name);
      if (slot === undefined) continue;
      const column = columns[slot];
      const codec = column && cellCodec(column.type, this.spellings[slot]!);
      const isEmpty = value === null || (value === '' && !isTextual(column?.typeName ?? ''));
      supplies[slot] = {
        cell: isEmpty ? Cell.Empty : Cell.Filled,
        text: () => value ?? '',
        write: (out) => codec!(value!, out),
      };
    }
    const place: RecordPlace = {
      file: path,
      // The records of a JSON array can all be on one line.
      line: () => (start.record === undefined ? this.line : start.record + this.read),
      identity: () => `${start.file ?? 0} ${start.offset + this.offset}`,
    };
    const byName = suppliesOf(reading, seed, place);
    columns.forEach(({ name }, slot) => byName.has(name) && (supplies[slot] = byName.get(name)));
    return supplies;
  }
}
