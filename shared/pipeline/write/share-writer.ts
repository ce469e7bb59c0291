import pLimit from 'p-limit';
import { sum } from '../../base/sum';
import { FLAVORS } from '../../cassandra/flavors';
import type { JobRef, Workspace } from '../stage/blobs';
import type { Manifest } from '../stage/chunks';
import type { LaneLease } from '../stage/lane-lease';
import { laneRowsOf, laneSizesOf, windowBytesOf } from '../stage/lane-sizes';
import { type LaneRecord, settledIn } from '../stage/lanes';
import { LaneWriter } from './lane-writer';
import type { Sender } from './sender';
import type { WriteClock } from './write-clock';

/** Writes one writer's lanes, and saves their checkpoints together. */
export class ShareWriter {
  private readonly writers: LaneWriter[];
  private readonly settledBefore: number;
  private readonly oneAtATime = pLimit(1);
  private nextSave: Promise<LaneRecord> | undefined;

  constructor(
    private readonly workspace: Workspace,
    job: JobRef,
    private readonly manifest: Manifest,
    lanes: number[],
    claimed: LaneRecord,
    private readonly means: { lease: LaneLease; sender: Sender; clock: WriteClock },
  ) {
    this.writers = lanes.map(
      (lane) => new LaneWriter(workspace, job, manifest, lane, claimed.lanes[lane]!, means.sender),
    );
    this.settledBefore = sum(this.writers.map(({ position }) => settledIn(position)));
  }

  /** The lines that it has settled. */
  get settled(): number {
    return sum(this.writers.map(({ position }) => settledIn(position))) - this.settledBefore;
  }

  /** A guess, but 0 only at the end. */
  get rowsLeft(): number {
    const rows = laneRowsOf(this.manifest);
    const unfinished = this.writers.filter(({ position }) => !position.finished);
    return Math.ceil(sum(unfinished.map(({ lane, position }) => Math.max(1, rows[lane]! - settledIn(position)))));
  }

  /** Ends when the lanes do, or when the sender has stopped. `writers` counts the job's, which may share this instance. */
  async write(writers: number): Promise<void> {
    const { manifest, means } = this;
    const sizes = laneSizesOf(manifest);
    const usualWindow = Math.min(sum(sizes) / sizes.length, windowBytesOf(manifest, this.writers[0]!.lane));
    const room = manifest.windowBytes / Math.min(writers, this.workspace.tuning.tasksPerInstance);
    // With two, one is written while the other is read.
    const fitting = Math.max(2, Math.round(room / usualWindow) || 0);
    const limit = pLimit(Math.min(FLAVORS[manifest.reading.flavor].lanesAtOnce, fitting));
    // Windows that are half done swell the checkpoint, so they come first. Then the largest lanes, which take longest.
    const isBegun = ({ position }: LaneWriter) => Number(position.marks !== undefined);
    const inOrder = this.writers.toSorted((a, b) => isBegun(b) - isBegun(a) || sizes[b.lane]! - sizes[a.lane]!);
    await Promise.all(
      inOrder.map((writer) =>
        limit(() => writer.write(() => this.save())).catch((error: Error) => means.sender.stop(error)),
      ),
    );
  }

  /** Those who ask while a save is under way share the next one. */
  save(release = false): Promise<LaneRecord> {
    const { lease, sender, clock } = this.means;
    return (this.nextSave ??= this.oneAtATime(async () => {
      this.nextSave = undefined;
      const spending = { requestUnits: sender.requestUnits, throttled: sender.throttled };
      const checkpoints = await Promise.all(this.writers.map((writer) => writer.checkpoint()));
      const stamped = checkpoints.map((checkpoint) => ({ ...checkpoint, stampedUntil: clock.next() }));
      return lease.save(stamped, spending, release);
    }));
  }
}
