import { memory } from '../../base/memory';
import { sum } from '../../base/sum';
import { keyOf, type Problem } from '../../rows/problem';
import { RowWindow } from '../../rows/row-window';
import { EXPIRES, EXPIRY_EPOCH, hasFlag, ROW } from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import type { Workspace } from '../stage/blobs';
import { type Counts, readSection, type StoredChunk } from '../stage/chunks';
import { type Difference, type Entry, Expectations } from './expectations';

/** An entry takes about this many times its staged bytes in memory. */
const ENTRY_GROWTH = 12;

const USUAL_ENTRY_BYTES = 2048;

/** A share of one lane's keys that fits in memory. */
export interface KeyBucket {
  lane: number;
  index: number;
  of: number;
}

export function bucketsOf(chunks: StoredChunk[], lanes: number, windowBytes: number): KeyBucket[] {
  return Array.from({ length: lanes }, (_, lane) => {
    const of = Math.max(
      1,
      Math.ceil((sum(chunks.map(({ sections }) => sections[lane]!)) * ENTRY_GROWTH) / (2 * windowBytes)),
    );
    return Array.from({ length: of }, (_bucket, index) => ({ lane, index, of }));
  }).flat();
}

/** Runs a time slice that holds one bucket at a time. A job of few rows need not wait for a large one to end. */
export function withRoomForBucket<T>({ tuning }: Workspace, rows: number, work: () => Promise<T>): Promise<T> {
  return memory.timeSlices.use(Math.min(2 * tuning.windowBytes, rows * USUAL_ENTRY_BYTES), work);
}

export async function* windowsIn(
  workspace: Workspace,
  chunks: StoredChunk[],
  lane: number,
  { columns }: Target,
): AsyncIterable<RowWindow> {
  for (const chunk of chunks)
    if (chunk.sections[lane]! > 0) yield new RowWindow(await readSection(workspace, chunk, lane), columns);
}

/** What the staged rows come to in one bucket. If they have been written since a given time, some may have expired. */
export async function expectationsFor(
  workspace: Workspace,
  chunks: StoredChunk[],
  bucket: KeyBucket,
  target: Target,
  writtenSince?: number,
): Promise<Expectations> {
  const { operation, operationColumn } = target.options;
  const expectations = new Expectations(
    target.columns,
    bucket,
    operation === 'delete' || operationColumn !== undefined,
  );
  const horizon = (Date.now() + workspace.tuning.sliceMs) / 1000;
  for await (const window of windowsIn(workspace, chunks, bucket.lane, target)) {
    window.offsets.forEach((offset, row) => {
      const ttl = window.bytes.readInt32BE(offset + ROW.ttl);
      const from = hasFlag(window.bytes, offset, EXPIRES) ? EXPIRY_EPOCH : (writtenSince ?? 0) / 1000;
      expectations.apply(window, row, writtenSince !== undefined && ttl > 0 && from + ttl < horizon);
    });
  }
  return expectations;
}

const REASONS = {
  missing: 'the row is missing from the target',
  extra: 'the target has this row and should not',
  differing: 'the row differs',
};

/** Collects what a comparison finds. */
export class Differences {
  readonly problems: Problem[] = [];
  readonly counts = { compared: 0, missing: 0, extra: 0, differing: 0 } satisfies Counts;

  constructor(private readonly target: Target) {}

  note(entry: Entry, found: Difference | undefined): void {
    if (!entry.countedByRows) this.counts.compared++;
    if (!found) return;
    const { difference, columns } = found;
    this.counts[difference]++;
    const reason = columns ? `${REASONS[difference]} in ${columns.join(', ')}` : REASONS[difference];
    this.problems.push({
      line: 0,
      key: keyOf(this.target.columns, entry.cells),
      difference,
      column: columns?.[0] ?? null,
      value: null,
      reason,
    });
  }
}
