import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { quoteNames, readLevelBeside, tableName } from '../../cassandra/cql';
import type { Cells } from '../../cassandra/driver/raw-cells';
import { PinnedTable } from '../../cassandra/pinned-table';
import type { Entry } from '../../pipeline/compare/expectations';
import { bucketsOf, Differences, expectationsFor, withRoomForBucket } from '../../pipeline/compare/key-buckets';
import { PacedReader } from '../../pipeline/read/table/paced-reader';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { commitChunk, readJournal } from '../../pipeline/stage/journal';
import type { Manifest } from '../../pipeline/stage/manifest';
import type { Target } from '../../rows/target';
import { isWanted, type Job } from '../record/job';
import { logSpending, readJob } from '../record/job-store';
import type { Services } from '../record/services';
import { interruption, type Output } from './contract';

const CONCURRENCY = 64;
const BLOCK = 512;
/** A read on Cosmos can lag behind a write, so a difference is looked at again after this long. */
const SECOND_LOOK_MS = 300;

interface Cursor {
  piece: number;
  /** The last entry that is done. Entries are taken in order of id, since some drop out as they expire. */
  after: string;
}

/** Reads each key that the job wrote, and compares it with what its lines come to. */
export const readBack = (services: Services, job: Job): Promise<Output<'readBack'>> =>
  withRoomForBucket(services, job.rows.read, () => readBuckets(services, job));

async function readBuckets(services: Services, job: Job): Promise<Output<'readBack'>> {
  const { tuning } = services;
  const {
    reading: layout,
    chunks,
    lanes,
    windowBytes,
  } = await requireStaged<Manifest>(services, staged.manifest(job.id));
  const pieces = bucketsOf(chunks, lanes, windowBytes);
  const resumed = await readJournal<Cursor>(services, job.id, 'read-back');
  const limits = { maxRu: layout.options.maxRu, concurrency: layout.options.concurrency ?? CONCURRENCY };
  const reader = new PacedReader(
    new PinnedTable(services.database.named(layout.connection), layout.table, layout.columns),
    layout.flavor,
    readLevelBeside(layout.flavor, layout.options),
    limits,
    resumed.learned,
  );
  const [read, limit] = [entryReader(reader, layout), pLimit(CONCURRENCY)];
  const deadline = Date.now() + tuning.sliceMs;

  let state = resumed;
  while (state.progress < 1) {
    const { piece, after } = state.cursor ?? { piece: 0, after: '' };
    const expected = await expectationsFor(services, chunks, pieces[piece]!, layout, Date.parse(job.createdAt));
    const entries = [...expected.entries.values()]
      .filter(({ id }) => id > after)
      .sort((a, b) => (a.id < b.id ? -1 : 1));
    const findings = new Differences(layout);
    const look = (entry: Entry) => limit(async () => expected.judge(entry, await read(entry)));
    const lookTwice = async (entry: Entry) =>
      findings.note(entry, (await look(entry)) && (await sleep(SECOND_LOOK_MS).then(() => look(entry))));

    let done = 0;
    do {
      await Promise.all(entries.slice(done, (done += BLOCK)).map(lookTwice)).catch((error: Error) => {
        limit.clearQueue();
        throw interruption(error, state !== resumed);
      });
    } while (done < entries.length && Date.now() < deadline && isWanted(await readJob(services, job.id), job));

    const cursor = done < entries.length ? { piece, after: entries[done - 1]!.id } : { piece: piece + 1, after: '' };
    const spending = {
      requestUnits: resumed.requestUnits + reader.requestUnits,
      throttled: resumed.throttled + reader.throttled,
    };
    const batch = { sections: [], problems: findings.problems, counts: findings.counts };
    const entered = await commitChunk(services, job.id, 'read-back', state, batch, {
      ...spending,
      cursor,
      progress: cursor.piece / pieces.length,
      learned: reader.pacer.learned,
    });
    if (!entered) return { done: false };
    logSpending(services, job, state, entered);
    state = entered;
    if (cursor.piece === piece || Date.now() > deadline) break;
  }
  return { done: state.progress >= 1 };
}

/** Gives the stored cells for an entry's key, if there are any. */
function entryReader(reader: PacedReader, { table, columns }: Target): (entry: Entry) => Promise<Cells | undefined> {
  const select = (...roles: string[]) => {
    const key = columns.filter(({ role }) => roles.includes(role));
    const conditions = quoteNames(key, ' = ?', ' AND ');
    return {
      cql: `SELECT ${quoteNames(columns)} FROM ${tableName(table)} WHERE ${conditions} LIMIT 1`,
      size: key.length,
    };
  };
  const [ofRow, ofStatics] = [select('partition_key', 'clustering'), select('partition_key')];
  return async ({ statics, cells }) => {
    const { cql, size } = statics ? ofStatics : ofRow;
    for (let pageState: string | undefined; ;) {
      const page = await reader.page(cql, cells.slice(0, size) as Cells, 2, pageState);
      pageState = page.pageState;
      if (page.rows.length > 0 || !pageState) return [...page.rows][0];
    }
  };
}
