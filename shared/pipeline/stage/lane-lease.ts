import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Outage } from '../../base/errors';
import { addSpending, type Spending } from '../../pacing/request-units';
import { updateDocument } from '../../storage/documents';
import { remembering } from '../../storage/remembering-store';
import type { Store } from '../../storage/store';
import { stagingLost, type Workspace } from './blobs';
import type { Checkpoint, LaneRecord } from './lanes';

/**
 * One writer's hold on some lanes. Activities run at least once, so two may want the same lane.
 * A holder stops by its own clock when it cannot renew; a rival takes over after seeing no renewal for longer
 * than that by its own. The two clocks need not agree.
 */
export class LaneLease {
  /** Whether the lanes were taken from a writer that died, whose last requests may still be on their way. */
  tookOver = false;
  private readonly owner = randomUUID();
  /** While the lease holds, nobody else changes the record, so a save need not read it first. */
  private readonly ownRecord: Store;
  private validUntil = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly recordName: string,
    private readonly lanes: number[],
  ) {
    this.ownRecord = remembering(workspace.staging, recordName, Infinity);
  }

  /** Undefined if the lanes have moved on, or a living writer still has them when `giveUp` says so. */
  async claim(giveUp: () => Promise<boolean>): Promise<LaneRecord | undefined> {
    const { heartbeatMs, leaseMs } = this.workspace.tuning;
    for (let seen = '', seenAt = 0; ; await sleep(heartbeatMs / 2)) {
      let closed: boolean | undefined;
      const state = await this.update(this.workspace.staging, (current) => {
        if ((closed = current.closed)) return false;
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
      if (closed || (await giveUp())) return undefined;
    }
  }

  /** Saves the checkpoints, and renews the lease or gives it up. */
  async save(checkpoints: Checkpoint[], spending: Spending, release: boolean): Promise<LaneRecord> {
    const state = await this.update(this.ownRecord, (current) => {
      if (current.closed || this.lanes.some((lane) => current.lanes[lane]!.owner !== this.owner)) return false;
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

  private async update(store: Store, change: (current: LaneRecord) => boolean): Promise<LaneRecord | undefined> {
    const startedAt = performance.now();
    let changed = false;
    const state = await updateDocument<LaneRecord>(store, this.recordName, (current) => {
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
