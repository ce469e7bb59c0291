import { type Column, isKey, isOneCell } from '../../cassandra/schema';
import { hasNoParts, looksAlike } from '../../codecs/ordering';
import { estimatedCharge } from '../../pacing/request-units';
import { briefValuesOf, type Change, type ChangeSample, SAMPLES_PER_CHANGE } from '../../rows/changes';
import type { RowWindow } from '../../rows/row-window';
import {
  Action,
  actionOf,
  EXPIRES,
  EXPIRY_EPOCH,
  hasFlag,
  lifeLeft,
  NO_TTL,
  REJECTED,
  ROW,
  UNCOUNTED,
} from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import { RowEncoder } from '../convert/row-encoder';
import type { Counts } from '../stage/chunks';
import { entriesOf, type Entry, LABEL, labelOf, Part } from './entries';
import { BucketMarks, Mark, type RowPlace } from './marks';

/** A copy's row expires up to a few seconds before its source, and each reading of a TTL can be a second out. */
const EXPIRY_SLACK = { sooner: 5, later: 1 };

/** What a load or a copy compares, and how much of the table it has seen. */
export interface Scope {
  layout: Target;
  lanes: number;
  defaultTtl: number;
  /** What it means that a key was not seen: that the table lacks it, that a filter may have hidden it, or nothing. */
  unseen: 'absent' | 'hidden' | 'unread';
  /** The scan saw all the rows of each partition that it saw. */
  wholePartitions: boolean;
}

/** When cells expire, in epoch seconds. NaN stands for a time that is unknown or new, and so equals no other. */
type Expiry = number;

interface Line extends RowPlace {
  units: number;
  /** Whether it counts as a line on this entry's account. */
  isOwn: boolean;
}

/** What the input's lines come to for one key. */
interface Wanted {
  entry: Entry;
  /** For static cells, only their lines that have no row, and those that set a cell last. */
  lines: Line[];
  lastSetters?: Line[];
  expiry: Expiry;
  verdict?: Change | 'unchanged';
}

/** Works out which lines of one bucket must be written, and for a mirror which rows must go. */
export class ChangeFinder {
  readonly samples: ChangeSample[];
  readonly counts = { read: 0, stored: 0, unknownTtl: 0, unchangedUnits: 0, estimatedUnits: 0 } satisfies Counts;

  private readonly wanted = new Map<string, Wanted>();
  /** Keys that a mirror must leave alone, or has dealt with. */
  private readonly spared = new Set<string>();
  private readonly marks: BucketMarks;
  private readonly deletes: RowEncoder;

  constructor(
    private readonly scope: Scope,
    samples: ChangeSample[] = [],
  ) {
    this.samples = [...samples];
    this.marks = new BucketMarks(scope.lanes);
    this.deletes = new RowEncoder(scope.layout.columns, scope.lanes, undefined, 1024);
  }

  /** Takes a labelled row of the input. All of these come first, in their order. */
  want(window: RowWindow, row: number): void {
    const { bytes } = window;
    const offset = window.offsets[row]!;
    for (const given of entriesOf(window, row)) {
      const line = {
        section: labelOf(window, row, LABEL.section),
        row: labelOf(window, row, LABEL.row),
        units: estimatedCharge(4 + window.sizeOf(row)),
        isOwn: !given.statics || window.spansPartition(row),
      };
      if (hasFlag(bytes, offset, REJECTED)) {
        this.spared.add(given.id);
        this.marks.add(line, Mark.Rejected);
        continue;
      }
      if (hasFlag(bytes, offset, UNCOUNTED)) this.marks.add(line, Mark.Uncounted);
      const expiry = this.expiryOfWrite(bytes, offset);
      const wanted = this.wanted.get(given.id) ?? { entry: given, lines: [], expiry };
      this.wanted.set(given.id, wanted);
      wanted.entry.overwrite(given);
      if (expiry !== wanted.expiry) wanted.expiry = NaN;
      if (line.isOwn) wanted.lines.push(line);
      if (!given.statics) wanted.entry.exists ||= actionOf(bytes, offset) === Action.Upsert;
      else
        given.cells.forEach((cell, slot) => {
          if (slot >= window.keySize && cell !== undefined) (wanted.lastSetters ??= [])[slot] = line;
        });
    }
  }

  /** Takes a labelled row of the table. */
  meet(window: RowWindow, row: number): void {
    for (const stored of entriesOf(window, row)) {
      if (!stored.countedByRows) this.counts.stored++;
      const wanted = this.wanted.get(stored.id);
      if (wanted) wanted.verdict ??= this.judge(wanted, stored, storedExpiry(window.bytes, window.offsets[row]!));
      else if (this.scope.layout.options.mirror && !this.spared.has(stored.id)) this.remove(stored);
    }
  }

  /** Gives a section of deletes for each lane, and then one of marks. */
  finish(): Buffer[] {
    for (const wanted of this.wanted.values()) {
      const { entry, lines, lastSetters = [], verdict = this.judgeUnseen(wanted) } = wanted;
      const added = verdict === 'added' ? Mark.Added : 0;
      const differs = verdict !== 'unchanged';
      // Static cells go only with the lines that set them last, so that a line which is skipped cannot have won.
      if (differs) lastSetters.forEach((line) => this.marks.add(line, Part.Statics | (line.isOwn ? added : 0)));
      lines.forEach((line, at) => {
        const isEarlier = at < lines.length - 1;
        this.marks.add(line, (differs && !entry.statics ? Part.Row | added : 0) | (isEarlier ? Mark.Earlier : 0));
        if (!differs) this.counts.unchangedUnits += line.units;
      });
    }
    this.counts.estimatedUnits = this.deletes.counts.estimatedUnits;
    return [...this.deletes.sections(), ...this.marks.sections()];
  }

  private judge({ entry, expiry }: Wanted, stored: Entry, expires: Expiry): Change | 'unchanged' {
    const { columns } = this.scope.layout;
    const differing = entry.hasBytesOf(stored)
      ? []
      : columns.filter((column, slot) => !isKey(column) && !holds(column, stored.cells[slot], entry.cells[slot]));
    const endsAlike =
      expires === expiry || (expires >= expiry - EXPIRY_SLACK.sooner && expires <= expiry + EXPIRY_SLACK.later);
    if (differing.length === 0 && (endsAlike || this.leavesNothing(entry))) return 'unchanged';
    if (differing.length === 0 && Number.isNaN(expires) && !Number.isNaN(expiry)) this.counts.unknownTtl++;
    this.sample('changed', entry, (column) => differing.includes(column), { old: stored, new: entry });
    return 'changed';
  }

  private judgeUnseen({ entry }: Wanted): Change | 'unchanged' {
    const { unseen } = this.scope;
    if (unseen === 'unread') return 'changed';
    if (unseen === 'absent' && this.leavesNothing(entry)) return 'unchanged';
    if (!entry.countedByRows) this.sample('added', entry, (column) => !isKey(column), { new: entry });
    return 'added';
  }

  /** Whether the lines only clear cells. An upsert always leaves its row. */
  private leavesNothing({ exists, cells }: Entry): boolean {
    return (
      !exists && this.scope.layout.columns.every((column, slot) => isKey(column) || holds(column, null, cells[slot]))
    );
  }

  private remove(extra: Entry): void {
    const { layout, wholePartitions } = this.scope;
    const { columns } = layout;
    // A filter within partitions can hide a partition that the source does have, and whose static cells must stay.
    if (extra.countedByRows && (!wholePartitions || this.leavesNothing(extra))) return;
    if (extra.statics) this.spared.add(extra.id);
    if (!extra.countedByRows) {
      this.counts.read++;
      this.sample('removed', extra, (column) => !isKey(column), { old: extra });
    }
    const cleared = extra.cells.map((cell, slot) =>
      isKey(columns[slot]!) ? cell : extra.statics && columns[slot]!.role === 'static' ? null : undefined,
    );
    this.deletes.add(cleared, extra.statics ? Action.Clear | (extra.countedByRows ? UNCOUNTED : 0) : Action.Delete);
  }

  private expiryOfWrite(bytes: Buffer, offset: number): Expiry {
    const ttl = bytes.readInt32BE(offset + ROW.ttl);
    if (!hasFlag(bytes, offset, EXPIRES)) return (ttl === NO_TTL ? this.scope.defaultTtl : ttl) > 0 ? NaN : Infinity;
    // A copy's ttl cuts a longer life short, counting from the write.
    return lifeLeft(bytes, offset) > (this.scope.layout.options.ttl || Infinity) ? NaN : EXPIRY_EPOCH + ttl;
  }

  private sample(
    change: Change,
    { cells }: Entry,
    shown: (column: Column) => boolean,
    sides: { old?: Entry; new?: Entry },
  ): void {
    if (this.samples.filter((each) => each.change === change).length >= SAMPLES_PER_CHANGE) return;
    const { columns } = this.scope.layout;
    const valuesIn = (side?: Entry) => side && briefValuesOf(columns, side.cells, shown);
    this.samples.push({
      change,
      key: briefValuesOf(columns, cells, isKey),
      old: valuesIn(sides.old),
      new: valuesIn(sides.new),
    });
  }
}

/** Whether writing `given` would leave the stored cell as it is. An empty collection that is not frozen is stored as null. */
function holds(column: Column, stored: Buffer | null | undefined, given: Buffer | null | undefined): boolean {
  if (given === undefined || looksAlike(column.type, stored ?? null, given)) return true;
  return !stored && given !== null && !isOneCell(column) && hasNoParts(column.type, given);
}

function storedExpiry(bytes: Buffer, offset: number): Expiry {
  const ttl = bytes.readInt32BE(offset + ROW.ttl);
  return hasFlag(bytes, offset, EXPIRES) ? EXPIRY_EPOCH + ttl : ttl === 0 ? Infinity : NaN;
}
