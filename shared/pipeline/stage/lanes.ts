import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Outage } from '../../base/errors';
import { addSpending, type Spending } from '../../pacing/request-units';
import { noTally, type Tally } from '../../rows/tally';
import { updateDocument } from '../../storage/documents';
import { type JobRef, staged, stagingLost, type Workspace } from './blobs';

/** How far a lane has come. Its counts and its position are saved together, so a crash cannot part them. */
export interface Checkpoint {
  /** The first chunk of the window being written, and which of that window's rows are settled. */
  chunk: number;
  marks?: string;
  finished: boolean;
  tally: Tally;
  uncertain: number;
  /** The lane's files of rows that the server refused. Each writer numbers its own, so none overwrites another's. */
  refusalFiles: { writer: string; count: number }[];
  /**
   * Where the lane stood before its last refusals, if no write has been accepted since.
   * Their cause may then lie outside the rows, so a later run goes back and sends them again.
   */
  beforeRefusals?: { run: number; checkpoint: Checkpoint };
  /** The writer's clock when it saved this, in microseconds. */
  stampedUntil?: number;
}

export interface Lanes {
  lanes: (Checkpoint & { owner?: string; beat: number })[];
  /** By writer, so that saving twice counts once. `earlier` holds the writers that have ended. */
  spending: Record<string, Spending>;
}

export function freshLanes(count: number): Lanes {
  const lane = () => ({ chunk: 0, finished: false, tally: noTally(), uncertain: 0, refusalFiles: [], beat: 0 });
  return { lanes: Array.from({ length: count }, lane), spending: {} };
}

/** Gives a job's lanes, after taking back the refusals that an earlier run ended on. */
export async function reopenLanes({ staging }: Workspace, { id, run }: JobRef): Promise<Lanes> {
  const state = await updateDocument<Lanes>(staging, staged.lanes(id), (current) => {
    if (!current) throw stagingLost();
    // A writer that never let go may have written more than it saved, so going back would not be safe.
    const lanes = current.lanes.map((lane) =>
      lane.beforeRefusals && lane.beforeRefusals.run < run && !lane.owner
        ? { ...lane.beforeRefusals.checkpoint, beat: lane.beat, stampedUntil: lane.stampedUntil }
        : lane,
    );
    return lanes.some((lane, at) => lane !== current.lanes[at]) ? { ...current, lanes } : undefined;
  });
  return state!;
}

/**
 * One writer's hold on some lanes. Activities run at least once, so two may want the same lane.
 * A holder stops by its own clock when it cannot renew; a rival takes over after seeing no renewal for longer
 * than that by its own. The two clocks need not agree.
 */
export class LaneLease {
  /** Whether the lanes were taken from a writer that died, whose last requests may still be on their way. */
  tookOver = false;
  private readonly owner = randomUUID();
  private validUntil = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly jobId: string,
    private readonly lanes: number[],
  ) {}

  /** Undefined if a living writer still has the lanes when `giveUp` says so. */
  async claim(giveUp: () => Promise<boolean>): Promise<Lanes | undefined> {
    const { heartbeatMs, leaseMs } = this.workspace.tuning;
    for (let seen = '', seenAt = 0; ; await sleep(heartbeatMs / 2)) {
      const state = await this.update((current) => {
        const held = this.lanes
          .map((lane) => current.lanes[lane]!)
          .filter(({ owner }) => owner && owner !== this.owner);
        const beats = held.map(({ beat }) => beat).join();
        if (beats !== seen) [seen, seenAt] = [beats, performance.now()];
        if (held.length > 0 && performance.now() - seenAt < leaseMs) return false;
        this.tookOver = held.length > 0;
        for (const lane of this.lanes) current.lanes[lane]!.owner = this.owner;
        return true;
      });
      if (state) return state;
      if (await giveUp()) return undefined;
    }
  }

  /** Saves the checkpoints, and renews the lease or gives it up. */
  async save(checkpoints: Checkpoint[], spending: Spending, release: boolean): Promise<Lanes> {
    const state = await this.update((current) => {
      if (this.lanes.some((lane) => current.lanes[lane]!.owner !== this.owner)) return false;
      this.lanes.forEach((lane, at) => {
        current.lanes[lane] = {
          ...checkpoints[at]!,
          beat: current.lanes[lane]!.beat,
          owner: release ? undefined : this.owner,
        };
      });
      current.spending[this.owner] = spending;
      if (release) {
        current.spending.earlier = addSpending([spending, current.spending.earlier ?? []].flat());
        delete current.spending[this.owner];
      }
      return true;
    });
    if (!state) throw new Outage('Another writer has taken over these lanes.');
    return state;
  }

  /** Throws once a rival may have the lanes. */
  check(now: number): void {
    if (now > this.validUntil) throw new Outage('The lease on the lanes could not be renewed in storage.');
  }

  private async update(change: (current: Lanes) => boolean): Promise<Lanes | undefined> {
    const startedAt = performance.now();
    let changed = false;
    const state = await updateDocument<Lanes>(this.workspace.staging, staged.lanes(this.jobId), (current) => {
      if (!current) throw stagingLost();
      changed = change(current);
      if (!changed) return undefined;
      for (const lane of this.lanes) current.lanes[lane]!.beat++;
      return current;
    });
    this.validUntil = changed ? startedAt + this.workspace.tuning.leaseMs * 0.75 : 0;
    return changed ? state : undefined;
  }
}
