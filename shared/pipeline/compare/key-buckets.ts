import { setImmediate as yieldTurn } from 'node:timers/promises';
import { MB } from '../../base/limits';
import { memory } from '../../base/memory';
import { sum } from '../../base/sum';
import type { Column } from '../../cassandra/schema';
import { ByteSink } from '../../codecs/byte-sink';
import { RowWindow } from '../../rows/row-window';
import { Action, actionOf, hashBytes, ROW } from '../../rows/staged-row';
import type { Target } from '../../rows/target';
import { readStaged, type Workspace } from '../stage/blobs';
import { type Manifest, readSection, type StoredChunk } from '../stage/chunks';
import { Journal } from '../stage/journal';
import { idOf, keysAreBytes, LABEL, labelOf, labelRows, Part } from './entries';
import { markedRows, readMarks } from './marks';

// Two sides are compared a bucket of keys at a time. So that no row is read more than twice, whatever the size, they
// are first dealt into shards: blobs that have a section for each side of each bucket.

/** An entry takes about this many times its staged bytes in memory. */
const ENTRY_GROWTH = 12;
const USUAL_ENTRY_BYTES = 2048;
/** Neighbouring lanes are dealt together until they fill this many buckets. With more, a shard's sections grow small. */
const BUCKETS_PER_BAND = 32;
/** Other work gets a turn after this much. */
const WINDOW_BYTES = MB / 2;

export interface Sides {
  layout: Target;
  lanes: number;
  source: StoredChunk[];
  target: StoredChunk[];
  /** Leaves out the source's rows that were not written. */
  marks?: Manifest['marks'];
}

/** A share of the keys that fits in memory. Each side gives its labelled rows, in their order. */
export interface Bucket {
  source(): AsyncIterable<RowWindow>;
  target(): AsyncIterable<RowWindow>;
}

interface Band {
  lanes: number[];
  buckets: number;
}

interface Cursor {
  bands: Band[];
  /** For each band that is done, how many shards there then were. */
  ends: number[];
  /** Among the source's chunks and then the target's. */
  chunk: number;
}

/** Runs a time slice that holds one bucket at a time. A job of few rows need not wait for a large one to end. */
export function withRoomForBucket<T>({ tuning }: Workspace, rows: number, work: () => Promise<T>): Promise<T> {
  return memory.timeSlices.use(Math.min(2 * tuning.windowBytes, rows * USUAL_ENTRY_BYTES), work);
}

/** Goes on dealing. Gives the buckets, unless the time slice ends first or a duplicate run gets ahead. */
export async function dealIntoBuckets(
  workspace: Workspace,
  id: string,
  sides: Sides,
  isOver: () => Promise<boolean>,
): Promise<Bucket[] | undefined> {
  const journal = await Journal.open<Cursor>(workspace, id, 'deal');
  const { windowBytes } = workspace.tuning;
  const chunks = sides.source.length + sides.target.length;
  const start = { bands: bandsOf(sides, windowBytes), ends: [], chunk: 0 };
  while (journal.state.progress < 1) {
    if (journal.advanced && (await isOver())) return undefined;
    const { bands, ends, chunk: first } = journal.state.cursor ?? start;
    const band = bands[ends.length]!;
    const sinks = Array.from({ length: 2 * band.buckets }, () => new ByteSink());
    let chunk = first;
    for (let size = 0; chunk < chunks && size < windowBytes / 3; chunk++)
      size += await dealChunk(workspace, sides, chunk, band, sinks);

    const cursor = chunk < chunks ? { bands, ends, chunk } : { bands, ends: [...ends, journal.length + 1], chunk: 0 };
    const content = { sections: sinks.map((sink) => sink.view()), problems: [], counts: {} };
    if (!(await journal.commit(content, { cursor, progress: cursor.ends.length / bands.length }))) return undefined;
  }
  const [{ bands, ends }, dealt] = [journal.state.cursor!, await journal.chunks()];
  return bands.flatMap(({ buckets }, band) => {
    const shards = dealt.slice(ends[band - 1], ends[band]);
    const windows = (section: number) => () => windowsIn(workspace, shards, section, sides.layout.columns);
    return Array.from({ length: buckets }, (_, at) => ({ source: windows(at), target: windows(buckets + at) }));
  });
}

function bandsOf({ lanes, source, target }: Sides, windowBytes: number): Band[] {
  const bands: Band[] = [];
  for (let lane = 0; lane < lanes; lane++) {
    const size = Math.max(...[source, target].map((chunks) => sum(chunks.map(({ sections }) => sections[lane]!))));
    if ((bands.at(-1)?.buckets ?? Infinity) >= BUCKETS_PER_BAND) bands.push({ lanes: [], buckets: 0 });
    bands.at(-1)!.lanes.push(lane);
    bands.at(-1)!.buckets += (size * ENTRY_GROWTH) / (2 * windowBytes);
  }
  return bands.map((band) => ({ ...band, buckets: Math.max(1, Math.ceil(band.buckets)) }));
}

/** Deals one band of a chunk, and gives its size. */
async function dealChunk(
  workspace: Workspace,
  sides: Sides,
  index: number,
  { lanes, buckets }: Band,
  sinks: ByteSink[],
): Promise<number> {
  const { layout, source, target, marks } = sides;
  const isSource = index < source.length;
  const { blob, sections } = isSource ? source[index]! : target[index - source.length]!;
  const size = sum(lanes.map((lane) => sections[lane]!));
  if (size === 0) return 0;
  // Labelling changes the bytes, and a store may give its own.
  const bytes = Buffer.from(await readStaged(workspace, blob, sum(sections.slice(0, lanes[0])), size));
  let end = 0;
  for (const lane of lanes) {
    const section = bytes.subarray(end, (end += sections[lane]!));
    const own = await readMarks(workspace, marks, index, lane);
    const window = new RowWindow(own ? markedRows(section, own, layout.columns) : section, layout.columns);
    labelRows(window, index * sides.lanes + lane, isSource && layout.options.mirror && !marks);
    dealRows(window, isSource ? sinks.slice(0, buckets) : sinks.slice(buckets));
  }
  return size;
}

function dealRows(window: RowWindow, sinks: ByteSink[]): void {
  const { bytes, columns, keySize } = window;
  const byBytes = keysAreBytes(columns);
  // A hash's remainder chose the lane, so its magnitude chooses the bucket.
  const sinkFor = (hash: number) => sinks[Math.floor((hash / 2 ** 31) * sinks.length)]!;
  window.offsets.forEach((offset, row) => {
    const add = (sink: ByteSink, part: number) => {
      const start = sink.length;
      sink.bytes(bytes, offset, offset + 4 + window.sizeOf(row));
      sink.setInt(start + LABEL.parts, part);
    };
    const parts = labelOf(window, row, LABEL.parts);
    if (parts & Part.Statics) add(sinkFor(window.partitionHashes[row]!), Part.Statics);
    if (parts & Part.Row) {
      const id = byBytes ? undefined : Buffer.from(idOf(window, row, false));
      add(
        sinkFor(id ? hashBytes(id, 0, id.length) : hashBytes(bytes, offset + ROW.cells, window.cellAt(row, keySize))),
        Part.Row,
      );
    }
    // The delete of a range can concern any bucket.
    if (parts === 0 && actionOf(bytes, offset) === Action.Delete) for (const sink of sinks) add(sink, 0);
  });
}

async function* windowsIn(
  workspace: Workspace,
  shards: StoredChunk[],
  section: number,
  columns: Column[],
): AsyncIterable<RowWindow> {
  for (const shard of shards.filter(({ sections }) => sections[section]! > 0)) {
    const bytes = await readSection(workspace, shard, section);
    for (let start = 0, end = 0; start < bytes.length; start = end) {
      while (end < bytes.length && end - start < WINDOW_BYTES) end += 4 + bytes.readInt32BE(end);
      yield new RowWindow(bytes.subarray(start, end), columns);
      await yieldTurn();
    }
  }
}

/** All of one side of a bucket. */
export async function allRowsOf(side: AsyncIterable<RowWindow>): Promise<Buffer> {
  const pieces = [];
  for await (const { bytes } of side) pieces.push(bytes);
  return Buffer.concat(pieces);
}
