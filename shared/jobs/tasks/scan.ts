import { isPassing, SluiceError } from '../../base/errors';
import { memory } from '../../capacity/memory';
import { compute } from '../../capacity/threads';
import { readLevel, readLevelBeside } from '../../cassandra/cql';
import type { Database } from '../../cassandra/database';
import { failureKind } from '../../cassandra/failures';
import { PinnedTable } from '../../cassandra/pinned-table';
import { fullName } from '../../cassandra/schema';
import type { Learned } from '../../pacing/pacer';
import { isRefusedRead, PacedReader } from '../../pipeline/read/table/paced-reader';
import { pageFilter, rangesOf } from '../../pipeline/read/table/token-ranges';
import { ZeroTtls } from '../../pipeline/read/table/zero-ttls';
import { convertPages, type ScannedPage } from '../../pipeline/source/convert-pages';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { commitChunk, READERS, readJournal } from '../../pipeline/stage/journal';
import type { Flow, ScanSetup } from '../plan/plan-tables';
import { isWanted, type Job, writesTable } from '../record/job';
import { logSpending } from '../record/job-store';
import type { Services } from '../record/services';
import { type Input, Interrupted, type Output } from './contract';
import { showProgress } from './progress';

/** A chunk's pages take about this many times their size while they are converted and stored. */
const CHUNK_GROWTH = 6;
/** A chunk is closed after this many heartbeats even if it is small, so that a slow scan shows progress and can stop. */
const BEATS_PER_CHUNK = 5;

interface Cursor {
  range: number;
  pageState?: string;
}

/** Reads one reader's share of a table's ranges, for one time slice. */
export async function scan(services: Services, job: Job, { side, reader }: Input<'scan'>): Promise<Output<'scan'>> {
  const { tuning } = services;
  const name = `${side}-${reader}` as const;
  const [setup, resumed] = await Promise.all([
    requireStaged<ScanSetup>(services, staged.scans(job.id)),
    readJournal<Cursor>(services, job.id, name),
  ]);
  const flow = setup[side]!;
  const database = services.database.named(flow.scan.connection);
  const allRanges = rangesOf(flow.scan, (await database.session()).longTokens);
  const ranges = allRanges.filter((_, index) => index % READERS === reader);
  const paced = readerFor(database, job, flow, Math.min(READERS, allRanges.length), resumed.learned);
  const mostRows = Math.ceil(paced.maxRowsPerSecond ?? Infinity);
  const [filtered, zeroTtls] = [pageFilter(flow.scan), new ZeroTtls(flow.scan)];

  const deadline = Date.now() + tuning.sliceMs;
  let [state, cursor] = [resumed, resumed.cursor ?? { range: 0 }];
  while (cursor.range < ranges.length) {
    const closeAt = Math.min(deadline, Date.now() + BEATS_PER_CHUNK * tuning.heartbeatMs);
    const pages: ScannedPage[] = [];
    let size = 0;
    let failure: Error | undefined;
    do {
      const { cql, values, name: rangeName } = ranges[cursor.range]!;
      const read = async () => {
        const page = await paced.reader.page(cql, values, mostRows, cursor.pageState);
        return { ...page, rows: filtered(page.rows) };
      };
      const page = await zeroTtls.read(read).catch((error: Error) => {
        const progressed = state !== resumed || pages.length > 0;
        failure = unreadable(`${rangeName} of ${fullName(flow.scan.table)}`, error, progressed);
      });
      if (!page) break;
      pages.push({ rows: page.rows, askedAt: page.askedAt });
      size += page.rows.bytes.length;
      // An empty page ends nothing: only the lack of a paging state does.
      cursor = page.pageState ? { ...cursor, pageState: page.pageState } : { range: cursor.range + 1 };
    } while (cursor.range < ranges.length && size < tuning.chunkBytes && Date.now() < closeAt);

    if (pages.length > 0) {
      const { requestUnits, throttled, pacer } = paced.reader;
      const spending = { requestUnits: resumed.requestUnits + requestUnits, throttled: resumed.throttled + throttled };
      const after = { ...spending, cursor, progress: cursor.range / ranges.length, learned: pacer.learned };
      const entered = await memory.chunks.use(size * CHUNK_GROWTH, async () =>
        commitChunk(
          services,
          job.id,
          name,
          state,
          await compute(size, convertPages, pages, flow, setup.layout, setup.lanes),
          after,
        ),
      );
      if (!entered) return { done: false };
      logSpending(services, job, state, entered);
      state = entered;
    }
    if (failure) throw failure;
    if (!isWanted(await showProgress(services, job, side), job) || Date.now() > deadline) break;
  }
  return { done: cursor.range >= ranges.length };
}

function readerFor(database: Database, job: Job, flow: Flow, readers: number, learned: Learned | undefined) {
  const { table, columns, flavor } = flow.scan;
  const options = job.request?.options ?? {};
  // In a job that writes, these two options are about the writes.
  const writes = writesTable(job);
  const maxRowsPerSecond = writes ? undefined : options.maxRowsPerSecond && options.maxRowsPerSecond / readers;
  const limits = { maxRu: options.maxRu && options.maxRu / readers, maxRowsPerSecond, concurrency: 1 };
  const consistency = writes ? readLevelBeside(flavor, options) : readLevel(flavor, options.consistency);
  return {
    maxRowsPerSecond,
    reader: new PacedReader(new PinnedTable(database, table, columns), flavor, consistency, limits, learned),
  };
}

/** A range that the server will not give fails the job; one that it cannot give now is waited for. */
function unreadable(range: string, error: Error, progressed: boolean): Error {
  const throttled = failureKind(error) === 'throttled';
  const message = `Cannot read ${range}: ${error.message.replace(/\.$/, '')}.`;
  if (isRefusedRead(error)) {
    return new SluiceError(`${message} Resume the job when that is fixed; it reads only what is left.`);
  }
  return isPassing(error) ? new Interrupted(message, progressed || throttled) : error;
}
