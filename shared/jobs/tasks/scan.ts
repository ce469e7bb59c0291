import { readLevel } from '../../cassandra/cql';
import { DatabaseError } from '../../cassandra/database';
import { fullName } from '../../cassandra/schema';
import { messageOf, SluiceError } from '../../errors';
import { MB } from '../../limits';
import { Aggregator } from '../../scans/aggregate';
import { PacedReader } from '../../scans/paced-reader';
import type { Flow } from '../../scans/plan';
import { RowSink } from '../../scans/row-sink';
import { rangesOf } from '../../scans/scan';
import type { Sink } from '../../scans/sink';
import { TextSink } from '../../scans/text-sink';
import type { Learned } from '../../writer/pacer';
import { CHECKED, isWanted, type Job, sumRows, writesTable } from '../job';
import { countIn, enter, logSpending, READERS, readJournal, readScans } from '../journal';
import { addSpending } from '../lanes';
import { updateRun } from '../records';
import type { Services } from '../services';
import { requireStaged, type ScanSetup, staged, sum } from '../staging';
import { type Input, Interrupted, type Output } from '../tasks';
import { type TimelinePoint, withPoint } from '../timeline';

const PAGE = { firstRows: 100, mostRows: 5000, bytes: MB / 2 };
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
  const allRanges = rangesOf(flow.scan);
  const ranges = allRanges.filter((_, index) => index % READERS === reader);
  const paced = readerFor(services, job, flow, Math.min(READERS, allRanges.length), resumed.learned);
  const mostRows = Math.min(PAGE.mostRows, Math.ceil(paced.maxRowsPerSecond ?? Infinity));

  const deadline = Date.now() + tuning.sliceMs;
  let [state, cursor, rowsWanted] = [resumed, resumed.cursor ?? { range: 0 }, Math.min(PAGE.firstRows, mostRows)];
  while (cursor.range < ranges.length) {
    const sink = sinkFor(flow, setup);
    const closeAt = Math.min(deadline, Date.now() + BEATS_PER_CHUNK * tuning.heartbeatMs);
    let [size, pages] = [0, 0];
    let failure: Error | undefined;
    do {
      const { cql, values, name: rangeName } = ranges[cursor.range]!;
      const askedAt = Date.now();
      const page = await paced.reader.page(cql, values, rowsWanted, cursor.pageState).catch((error: unknown) => {
        failure = unreadable(`${rangeName} of ${fullName(flow.scan.table)}`, error, state !== resumed || pages > 0);
      });
      if (!page) break;
      sink.add(page.rows, askedAt);
      const pageBytes = page.rows.byteLength;
      if (pageBytes > 0) rowsWanted = Math.min(mostRows, Math.ceil((page.rows.length * PAGE.bytes) / pageBytes));
      // An empty page ends nothing: only the lack of a paging state does.
      cursor = page.pageState ? { ...cursor, pageState: page.pageState } : { range: cursor.range + 1 };
      [size, pages] = [size + pageBytes, pages + 1];
    } while (cursor.range < ranges.length && size < tuning.chunkBytes && Date.now() < closeAt);

    if (pages > 0) {
      const { requestUnits, throttled, pacer } = paced.reader;
      const spending = { requestUnits: resumed.requestUnits + requestUnits, throttled: resumed.throttled + throttled };
      const entered = await enter(services, job.id, name, state, sink.finish(), {
        ...spending,
        cursor,
        progress: cursor.range / ranges.length,
        learned: pacer.learned,
      });
      if (!entered) return { done: false };
      logSpending(services, job, state, entered);
      state = entered;
    }
    if (failure) throw failure;
    if (!isWanted(await showProgress(services, job, side), job) || Date.now() > deadline) break;
  }
  return { done: cursor.range >= ranges.length };
}

function readerFor({ database }: Services, job: Job, flow: Flow, readers: number, learned: Learned | undefined) {
  const { connection, flavor } = flow.scan;
  const options = job.request?.options ?? {};
  // In a job that writes, these two options are about the writes.
  const writes = writesTable(job);
  const maxRowsPerSecond = writes ? undefined : options.maxRowsPerSecond && options.maxRowsPerSecond / readers;
  const ceilings = { maxRu: options.maxRu && options.maxRu / readers, maxRowsPerSecond, concurrency: 1 };
  const consistency = readLevel(flavor, writes ? undefined : options.consistency);
  return {
    maxRowsPerSecond,
    reader: new PacedReader(database.named(connection), flavor, consistency, ceilings, learned),
  };
}

function sinkFor(flow: Flow, { layout, lanes }: ScanSetup): Sink {
  if ('staging' in flow) return new RowSink(flow.scan, layout!, flow.staging, lanes);
  return 'text' in flow ? new TextSink(flow.scan.columns, flow.text) : new Aggregator(flow.aggregation);
}

/** A range that the server will not give fails the job; one that it cannot give now is waited for. */
function unreadable(range: string, error: unknown, progressed: boolean): Error {
  const kind = error instanceof DatabaseError ? error.failure.kind : undefined;
  const message = `Cannot read ${range}: ${messageOf(error).replace(/\.$/, '')}.`;
  if (error instanceof SluiceError || kind === 'refused' || kind === 'broken') {
    return new SluiceError(`${message} Resume the job when that is mended; it reads only what is left.`);
  }
  return new Interrupted(message, progressed || kind === 'throttled');
}

async function showProgress(services: Services, job: Job, side: 'source' | 'target'): Promise<Job | undefined> {
  if (side === 'target') return updateRun(services, job, { waiting: undefined });
  const journals = await readScans(services, job.id, side);
  const share = job.kind === 'export' || job.kind === 'aggregate' ? 0.95 : CHECKED;
  const live = {
    rows: sumRows(countIn(journals, 'read'), []),
    progress: (share * sum(journals.map(({ progress }) => progress))) / READERS,
    waiting: undefined,
  };
  const { requestUnits, throttled } = addSpending(journals);
  const point: TimelinePoint = [Date.now(), live.rows.read, requestUnits, throttled];
  return updateRun(services, job, ({ state, rows, timeline = [[Date.parse(job.startedAt), 0, 0, 0]] }) => {
    if (state !== 'checking' || rows.read > live.rows.read) return {};
    const closing = journals.every(({ progress }) => progress === 1);
    return writesTable(job) ? live : { ...live, timeline: withPoint(timeline, point, closing) };
  });
}
