import {
  bucketsOf,
  Differences,
  expectationsFor,
  windowsIn,
  withRoomForBucket,
} from '../../pipeline/compare/key-buckets';
import { RowEncoder } from '../../pipeline/convert/row-encoder';
import { takesWholePartitions } from '../../pipeline/read/table/token-ranges';
import { requireStaged, staged } from '../../pipeline/stage/blobs';
import { commitChunk, readJournal, readScans } from '../../pipeline/stage/journal';
import type { Manifest } from '../../pipeline/stage/manifest';
import { Action, UNCOUNTED } from '../../rows/staged-row';
import type { ScanSetup } from '../plan/plan-tables';
import { isWanted, type Job } from '../record/job';
import { readJob } from '../record/job-store';
import type { Services } from '../record/services';
import type { Output } from './contract';

interface Cursor {
  piece: number;
  /** How many of the piece's target chunks are done. Extra rows are unbounded, so they are stored as they are found. */
  chunk: number;
}

/** Joins the staged source with the scanned target. A verify reports what differs; a mirror stages deletes for what is extra. */
export const compare = (services: Services, job: Job): Promise<Output<'compare'>> =>
  withRoomForBucket(services, job.rows.read, () => compareBuckets(services, job));

async function compareBuckets(services: Services, job: Job): Promise<Output<'compare'>> {
  const { tuning } = services;
  const mirroring = job.kind === 'copy';
  const setup = await requireStaged<ScanSetup>(services, staged.scans(job.id));
  const [layout, lanes] = [setup.layout!, setup.lanes];
  // A filter within partitions can hide a partition that the source does have, and whose static cells must stay.
  const wholePartitions = takesWholePartitions(setup.target!.scan);
  const partsOf = async (side: 'source' | 'target') =>
    (await readScans(services, job.id, side)).flatMap(({ parts }) => parts);
  const source = mirroring
    ? await partsOf('source')
    : (await requireStaged<Manifest>(services, staged.manifest(job.id))).chunks;
  const target = await partsOf('target');
  const pieces = bucketsOf(source, lanes, tuning.windowBytes);
  const deadline = Date.now() + tuning.sliceMs;

  let state = await readJournal<Cursor>(services, job.id, 'compare');
  while (state.progress < 1) {
    const cursor = state.cursor ?? { piece: 0, chunk: 0 };
    const piece = pieces[cursor.piece]!;
    const expected = await expectationsFor(services, source, piece, layout);
    const [findings, deletes] = [new Differences(layout), new RowEncoder(layout.columns, lanes)];
    const [met, extraStatics] = [new Set<string>(), new Set<string>()];
    let [chunk, extras] = [0, 0];

    for (; chunk < target.length && extras < 100_000; chunk++) {
      const fresh = chunk >= cursor.chunk;
      for await (const window of windowsIn(services, [target[chunk]!], piece.lane, layout)) {
        for (const stored of Array.from(window.offsets, (_, row) => expected.entriesOf(window, row)).flat()) {
          const entry = expected.entries.get(stored.id);
          // Each row of a partition repeats its static cells.
          if (stored.statics && (met.has(stored.id) || extraStatics.has(stored.id))) continue;
          if (entry) met.add(stored.id);
          else if (stored.statics) extraStatics.add(stored.id);
          if (!fresh || (entry && mirroring)) continue;

          if (entry) findings.note(entry, expected.judge(entry, stored.cells));
          else if (!mirroring && !stored.countedByRows) findings.note(stored, { difference: 'extra' });
          else if (mirroring && !stored.statics)
            deletes.add(stored.cells.fill(undefined, window.keySize), Action.Delete);
          else if (mirroring && (wholePartitions || !stored.countedByRows)) {
            const cleared = stored.cells.map((cell, slot) => (layout.columns[slot]!.role === 'static' ? null : cell));
            deletes.add(cleared, Action.Clear | (stored.countedByRows ? UNCOUNTED : 0));
          }
          if (!entry && !stored.countedByRows) extras++;
        }
      }
    }
    const finished = chunk === target.length;
    if (finished && !mirroring) {
      for (const entry of expected.entries.values())
        if (!met.has(entry.id)) findings.note(entry, expected.judge(entry, undefined));
    }

    const next = finished ? { piece: cursor.piece + 1, chunk: 0 } : { ...cursor, chunk };
    const batch = {
      sections: deletes.sections(),
      problems: findings.problems,
      counts: mirroring ? { read: extras } : findings.counts,
    };
    const entered = await commitChunk(services, job.id, 'compare', state, batch, {
      requestUnits: 0,
      throttled: 0,
      cursor: next,
      progress: next.piece / pieces.length,
    });
    if (!entered) return { done: false };
    state = entered;
    if (Date.now() > deadline || !isWanted(await readJob(services, job.id), job)) break;
  }
  return { done: state.progress >= 1 };
}
