import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { interruption } from '../../base/errors';
import { quoteNames, tableName } from '../../cassandra/cql';
import type { Cells } from '../../cassandra/driver/raw-cells';
import { type Column, withRole } from '../../cassandra/schema';
import { Differences } from '../../pipeline/compare/differences';
import type { Entry } from '../../pipeline/compare/entries';
import { expectationsFrom } from '../../pipeline/compare/expectations';
import { dealIntoBuckets, withRoomForBucket } from '../../pipeline/compare/key-buckets';
import type { PacedReader } from '../../pipeline/read/table/paced-reader';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import type { Manifest } from '../../pipeline/stage/chunks';
import { Journal } from '../../pipeline/stage/journal';
import type { Target } from '../../rows/target';
import { readerFor, READS_AT_ONCE } from '../plan/comparison';
import type { Job } from '../record/job';
import { logSpending } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';
import { timeSlice } from './job-source';

const BLOCK = 512;
/** A read on Cosmos can lag behind a write, so a difference is looked at again after this long. */
const SECOND_LOOK_MS = 300;

interface Cursor {
  bucket: number;
  /** The last entry that is done. Entries are taken in order of id, since some drop out as they expire. */
  after: string;
}

/** Reads each key that the job wrote, and compares it with what its lines come to. */
export const readBack = (services: Services, job: Job): Promise<Output<'readBack'>> =>
  withRoomForBucket(services, job.rows.read, () => readBuckets(services, job));

async function readBuckets(services: Services, job: Job): Promise<Output<'readBack'>> {
  const { reading: target, chunks, lanes, marks } = await requireStaged<Manifest>(services, staged.manifest(job.id));
  const isOver = timeSlice(services, job);
  const journal = await Journal.open<Cursor>(services, job.id, 'read-back');
  const sides = { layout: target, lanes, source: chunks, target: [], marks };
  const buckets = await dealIntoBuckets(services, `${job.id}/read-back`, sides, isOver);
  if (!buckets) return { done: false };
  const reader = readerFor(services, target, journal.state.learned);
  const [read, limit] = [entryReader(reader, target), pLimit(READS_AT_ONCE)];

  while (journal.state.progress < 1) {
    const { bucket, after } = journal.state.cursor ?? { bucket: 0, after: '' };
    const written = { since: Date.parse(job.createdAt), readBy: Date.now() + services.tuning.sliceMs };
    const expected = await expectationsFrom(buckets[bucket]!.source(), target, written);
    const entries = [...expected.entries.values()]
      .filter(({ id }) => id > after)
      .sort((a, b) => (a.id < b.id ? -1 : 1));
    const differences = new Differences(target);
    const look = (entry: Entry) => limit(async () => expected.judge(entry, await read(entry)));
    async function check(entry: Entry): Promise<void> {
      if (!(await look(entry))) return differences.note(entry, undefined);
      await sleep(SECOND_LOOK_MS);
      differences.note(entry, await look(entry));
    }

    let done = 0;
    do {
      await Promise.all(entries.slice(done, done + BLOCK).map(check)).catch((error: Error) => {
        limit.clearQueue();
        throw interruption(error, journal.advanced);
      });
      done += BLOCK;
    } while (done < entries.length && !(await isOver()));

    const cursor = done < entries.length ? { bucket, after: entries[done - 1]!.id } : { bucket: bucket + 1, after: '' };
    const position = { cursor, progress: cursor.bucket / buckets.length, learned: reader.pacer.learned };
    const spent = reader.takeSpending();
    if (!(await journal.commit({ ...differences, sections: [] }, position, spent))) break;
    logSpending(services, job, spent);
    if (await isOver()) break;
  }
  return { done: journal.state.progress === 1 };
}

/** Gives the stored cells for an entry's key, if there are any. */
function entryReader(reader: PacedReader, { table, columns }: Target): (entry: Entry) => Promise<Cells | undefined> {
  const select = (...roles: Column['role'][]) => {
    const key = withRole(columns, ...roles);
    const conditions = quoteNames(key, ' = ?', ' AND ');
    return {
      cql: `SELECT ${quoteNames(columns)} FROM ${tableName(table)} WHERE ${conditions}`,
      size: key.length,
    };
  };
  const [ofRow, ofStatics] = [select('partition_key', 'clustering'), select('partition_key')];
  return async ({ statics, cells }) => {
    const { cql, size } = statics ? ofStatics : ofRow;
    const [row] = (await reader.first(cql, cells.slice(0, size) as Cells)).rows;
    return row;
  };
}
