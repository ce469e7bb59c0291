import { compute } from '../../base/compute';
import { Interrupted, isPassing, SluiceError } from '../../base/errors';
import { memory } from '../../base/memory';
import type { Options } from '../../base/options';
import { readLevel, readLevelBeside } from '../../cassandra/cql';
import type { Database } from '../../cassandra/database';
import { failureKind } from '../../cassandra/failures';
import { PinnedTable } from '../../cassandra/pinned-table';
import { fullName, isKey, keySizesOf } from '../../cassandra/schema';
import type { Learned } from '../../pacing/pacer';
import type { Spending } from '../../pacing/request-units';
import type { Reject } from '../../rows/problem';
import { isRefusedRead, PacedReader } from '../read/table/paced-reader';
import { pagesAtOnce, RangeReader, type ScanCursor } from '../read/table/range-reader';
import { rangesOf, type Scan, type ScanRange } from '../read/table/token-ranges';
import type { Workspace } from '../stage/blobs';
import { type Manifest, readProblems } from '../stage/chunks';
import {
  chunksInTurn,
  countsIn,
  Journal,
  type JournalChunk,
  type JournalState,
  READERS,
  readScans,
  type Side,
} from '../stage/journal';
import { MOST_CHUNK_GROWTH, windowsFor, withFittingLanes } from '../stage/lane-sizes';
import type { Refusal } from '../stage/refusals';
import type { Review, Source } from './source';
import { convertPages, flowOf, isCompared, type PlanOf, type TablePlan } from './table-plan';

/** A chunk's pages take about this many times their size while they are converted and stored. */
const WORKING_ROOM = 6;
const SMALL_CHUNKS = 32;
/** A chunk is closed after this many heartbeats even if it is small, so that a slow scan shows progress and can stop. */
export const BEATS_PER_CHUNK = 5;

/** One reader's share of the token ranges. */
interface Share {
  reader: number;
  readers: number;
  ranges: ScanRange[];
}

/** A table that a job scans. Its units are shares of its token ranges. */
export class TableSource implements Source<Share, never, JournalChunk & { spent: Spending }> {
  constructor(
    private readonly workspace: Workspace & { database: Database },
    private readonly id: string,
    private readonly plan: PlanOf<TablePlan['kind']>,
    private readonly side: Side,
    private readonly options: Omit<Options, 'format'>,
  ) {}

  async units() {
    const { scan } = flowOf<{ scan: Scan }>(this.plan, this.side);
    const all = rangesOf(scan, (await this.workspace.database.named(scan.connection).session()).longTokens);
    const readers = Math.min(READERS, all.length);
    const rangesFor = (reader: number) => all.filter((_, index) => index % READERS === reader);
    const units = Array.from({ length: readers }, (_, reader) => ({ reader, readers, ranges: rangesFor(reader) }));
    return { units, progress: 0 };
  }

  /** Goes on from where the share's journal stands, and ends early if a duplicate run gets ahead. */
  async *stage({ reader, readers, ranges }: Share) {
    const { workspace, id, plan, side } = this;
    const { scan } = flowOf<{ scan: Scan }>(plan, side);
    const { sliceMs, heartbeatMs, chunkBytes } = workspace.tuning;
    const journal = await Journal.open<ScanCursor>(workspace, id, `${side}-${reader}`);
    const { paced, pageRows } = this.readerFor(scan, readers, journal.state.learned);
    const scanner = new RangeReader(
      scan,
      ranges,
      paced,
      pageRows,
      countsIn([journal.state]).read,
      journal.state.cursor,
    );

    while (journal.state.progress < 1) {
      const closeAt = Date.now() + Math.min(sliceMs, BEATS_PER_CHUNK * heartbeatMs);
      // By then the table is large enough to keep many lanes.
      const fullAt = chunkBytes * (journal.length < SMALL_CHUNKS ? 1 : MOST_CHUNK_GROWTH);
      const { pages, size, failure } = await scanner.read((bytes) => bytes >= fullAt || Date.now() >= closeAt);
      const progressed = journal.advanced || pages.length > 0;
      const fault = failure && unreadable(`${failure.range} of ${fullName(scan.table)}`, failure.error, progressed);
      if (fault && pages.length === 0) throw fault;

      const position = { cursor: scanner.cursor, progress: scanner.progress, learned: paced.pacer.learned };
      const spent = paced.takeSpending();
      const commit = async () => journal.commit(await compute(size, convertPages, pages, plan, side), position, spent);
      const chunk = await memory.chunks.use(size * WORKING_ROOM, commit);
      if (!chunk) return;
      yield { ...chunk, spent };
      if (fault) throw fault;
    }
  }

  async review(): Promise<Review> {
    const { plan, workspace } = this;
    if (!plan.layout) throw new TypeError(`An ${plan.kind} job stages no rows.`);
    const journals = await readScans(workspace, this.id, this.side);
    const counts = countsIn(journals);
    const { scan, staging } = flowOf(plan, this.side);
    const keySources = staging.sources.slice(0, keySizesOf(plan.layout.columns).keySize);
    const manifest = {
      reading: { ...plan.layout, hasWriteTimes: Boolean(counts.withWriteTime) },
      lanes: plan.lanes,
      chunks: chunksInTurn(journals),
      read: counts.read,
      rejected: counts.rejected,
      skipped: counts.skipped,
      narrowerKey: scan.columns.some((column, at) => isKey(column) && !keySources.includes(at)),
      ...windowsFor(workspace.tuning),
    };
    return {
      manifest: isCompared(plan) ? manifest : withFittingLanes(manifest, workspace.tuning),
      counts,
      warnings: [],
      ambiguities: [],
      detected: {},
    };
  }

  async rejectsIn({ chunks }: Manifest, index: number, refusals: Refusal[]): Promise<Reject[]> {
    return [...(await readProblems(this.workspace, chunks[index]!)), ...refusals];
  }

  private readerFor(scan: Scan, readers: number, learned: Learned | undefined) {
    const [{ connection, table, columns, flavor }, { options }] = [scan, this];
    // In a job that writes, the level and the limit on rows are about the writes.
    const writes = ['copy', 'compare', 'delete'].includes(this.plan.kind);
    const consistency = writes ? readLevelBeside(flavor, options) : readLevel(flavor, options.consistency);
    const maxRowsPerSecond = writes ? undefined : options.maxRowsPerSecond && options.maxRowsPerSecond / readers;
    const limits = {
      maxRu: options.maxRu && options.maxRu / readers,
      maxRowsPerSecond,
      concurrency: pagesAtOnce(scan),
    };
    const pinned = new PinnedTable(this.workspace.database.named(connection), table, columns);
    const paced = new PacedReader(pinned, flavor, consistency, limits, learned);
    return { paced, pageRows: Math.ceil(maxRowsPerSecond ?? Infinity) };
  }
}

export const someGaveUp = (scans: JournalState[]): boolean =>
  scans.some(({ cursor }) => (cursor as ScanCursor | undefined)?.gaveUp);

/** A range that the server will not give fails the job; one that it cannot give now is waited for. */
function unreadable(range: string, error: Error, progressed: boolean): Error {
  const message = `Cannot read ${range}: ${error.message.replace(/\.$/, '')}.`;
  if (isRefusedRead(error))
    return new SluiceError(`${message} Resume the job when that is fixed; it reads only what is left.`);
  return isPassing(error) ? new Interrupted(message, progressed || failureKind(error) === 'throttled') : error;
}
