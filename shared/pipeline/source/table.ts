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
import { pageFilter, rangesOf, type Scan, type ScanRange } from '../read/table/token-ranges';
import { ZeroTtls } from '../read/table/zero-ttls';
import type { Workspace } from '../stage/blobs';
import { type Manifest, readProblems } from '../stage/chunks';
import {
  chunksIn,
  countsIn,
  Journal,
  type JournalChunk,
  type JournalState,
  READERS,
  readScans,
  type Side,
} from '../stage/journal';
import type { Refusal } from '../stage/refusals';
import type { Review, Source } from './source';
import { convertPages, flowOf, type PlanOf, type ScannedPage, type TablePlan } from './table-plan';

/** A chunk's pages take about this many times their size while they are converted and stored. */
const CHUNK_GROWTH = 6;
/** A chunk is closed after this many heartbeats even if it is small, so that a slow scan shows progress and can stop. */
export const BEATS_PER_CHUNK = 5;

/** One reader's share of the token ranges. */
interface Share {
  reader: number;
  readers: number;
  ranges: ScanRange[];
}

interface Cursor {
  range: number;
  pageState?: string;
  /** The reader stopped at the scan's `mostRows`. */
  gaveUp?: boolean;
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
    const journal = await Journal.open<Cursor>(workspace, id, `${side}-${reader}`);
    const { paced, mostRows } = this.readerFor(scan, readers, journal.state.learned);
    const [filtered, zeroTtls] = [pageFilter(scan), new ZeroTtls(scan)];

    let cursor = journal.state.cursor ?? { range: 0 };
    let rowsLeft = (scan.mostRows ?? Infinity) - countsIn([journal.state]).read;
    while (cursor.range < ranges.length) {
      const closeAt = Date.now() + Math.min(sliceMs, BEATS_PER_CHUNK * heartbeatMs);
      const pages: ScannedPage[] = [];
      let size = 0;
      let failure: Error | undefined;
      do {
        const { cql, values, name: rangeName } = ranges[cursor.range]!;
        const read = async () => {
          const page = await paced.page(cql, values, Math.min(mostRows, rowsLeft + 1), cursor.pageState);
          return { ...page, rows: filtered(page.rows) };
        };
        const page = await zeroTtls.read(read).catch((error: Error) => {
          failure = unreadable(`${rangeName} of ${fullName(scan.table)}`, error, journal.advanced || pages.length > 0);
        });
        if (!page) break;
        pages.push(page);
        size += page.rows.bytes.length;
        // An empty page ends nothing: only the lack of a paging state does.
        cursor = page.pageState ? { ...cursor, pageState: page.pageState } : { range: cursor.range + 1 };
        rowsLeft -= page.rows.length;
        if (rowsLeft < 0) cursor = { range: ranges.length, gaveUp: true };
      } while (cursor.range < ranges.length && size < chunkBytes && Date.now() < closeAt);
      if (failure && pages.length === 0) throw failure;

      const position = { cursor, progress: cursor.range / ranges.length, learned: paced.pacer.learned };
      const spent = paced.takeSpending();
      const commit = async () => journal.commit(await compute(size, convertPages, pages, plan, side), position, spent);
      const chunk = await memory.chunks.use(size * CHUNK_GROWTH, commit);
      if (!chunk) return;
      yield { ...chunk, spent };
      if (failure) throw failure;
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
      reading: plan.layout,
      lanes: plan.lanes,
      chunks: chunksIn(journals),
      read: counts.read,
      rejected: counts.rejected,
      skipped: counts.skipped,
      narrowerKey: scan.columns.some((column, at) => isKey(column) && !keySources.includes(at)),
      windowBytes: workspace.tuning.windowBytes,
    };
    return { manifest, counts, warnings: [], ambiguities: [], detected: {} };
  }

  async rejectsIn({ chunks }: Manifest, index: number, refusals: Refusal[]): Promise<Reject[]> {
    return [...(await readProblems(this.workspace, chunks[index]!)), ...refusals];
  }

  private readerFor({ connection, table, columns, flavor }: Scan, readers: number, learned: Learned | undefined) {
    const { options } = this;
    // In a job that writes, the level and the limit on rows are about the writes.
    const writes = ['copy', 'compare', 'delete'].includes(this.plan.kind);
    const consistency = writes ? readLevelBeside(flavor, options) : readLevel(flavor, options.consistency);
    const maxRowsPerSecond = writes ? undefined : options.maxRowsPerSecond && options.maxRowsPerSecond / readers;
    const limits = { maxRu: options.maxRu && options.maxRu / readers, maxRowsPerSecond, concurrency: 1 };
    const pinned = new PinnedTable(this.workspace.database.named(connection), table, columns);
    const paced = new PacedReader(pinned, flavor, consistency, limits, learned);
    return { paced, mostRows: Math.ceil(maxRowsPerSecond ?? Infinity) };
  }
}

export const someGaveUp = (scans: JournalState[]): boolean =>
  scans.some(({ cursor }) => (cursor as Cursor | undefined)?.gaveUp);

/** A range that the server will not give fails the job; one that it cannot give now is waited for. */
function unreadable(range: string, error: Error, progressed: boolean): Error {
  const message = `Cannot read ${range}: ${error.message.replace(/\.$/, '')}.`;
  if (isRefusedRead(error))
    return new SluiceError(`${message} Resume the job when that is fixed; it reads only what is left.`);
  return isPassing(error) ? new Interrupted(message, progressed || failureKind(error) === 'throttled') : error;
}
