import { stagingLost } from '../../../pipeline/stage/blobs';
import type { Manifest } from '../../../pipeline/stage/chunks';
import { type LaneRecord, type Lanes, readLanes } from '../../../pipeline/stage/lanes';
import { sumRows } from '../../../rows/tally';
import { remembering } from '../../../storage/remembering-store';
import { CHECKED, IDLE, type Job, type JobRecord } from '../../record/job';
import { readJob, updateRun } from '../../record/job-store';
import type { Services } from '../../record/services';
import { withPoint } from '../../record/timeline';
import { pointOf, totalsOf } from '../progress';

/** Keeps a writing job's figures up to date. Of several writers only the first does, unless it has fallen silent. */
export class RecordKeeper {
  private readonly history: { at: number; pending: number }[] = [];
  /** An update that finds the record as this writer left it need not read it. */
  private readonly remembered: Services;

  private constructor(
    private readonly services: Services,
    private readonly job: Job,
    private readonly manifest: Manifest,
    private readonly writer: number | undefined,
  ) {
    this.remembered = { ...services, results: remembering(services.results, `${job.id}/`, Infinity) };
  }

  /** `writer` is undefined for one that is alone. */
  static async begin(
    services: Services,
    job: Job,
    manifest: Manifest,
    writer: number | undefined,
    claimed: LaneRecord,
  ) {
    const keeper = new RecordKeeper(services, job, manifest, writer);
    if (!writer) keeper.speedAt(await keeper.allLanes(claimed));
    return keeper;
  }

  /** Gives the record as it then stands. */
  async afterSave(saved: LaneRecord): Promise<JobRecord | undefined> {
    if (this.writer) {
      const record = await readJob(this.services, this.job.id);
      const silentMs = Date.now() - Date.parse(record?.speedAt ?? this.job.startedAt);
      // Each has a patience of its own, so that they do not all step in.
      if (silentMs < this.services.tuning.leaseMs * (0.45 + Math.random() / 2)) return record;
    }
    return this.show(await this.allLanes(saved));
  }

  private async allLanes(own: LaneRecord): Promise<Lanes> {
    const all = this.writer === undefined ? (own as Lanes) : await readLanes(this.services, this.job.id);
    if (!all) throw stagingLost();
    return all;
  }

  /** In rows a second, over the last few times that it was asked. */
  private speedAt(lanes: Lanes): number | undefined {
    const latest = { at: performance.now(), pending: totalsOf(this.manifest, lanes).rows.pending };
    const earliest = this.history.at(-5) ?? this.history[0];
    this.history.push(latest);
    return earliest && ((earliest.pending - latest.pending) * 1000) / (latest.at - earliest.at);
  }

  private show(lanes: Lanes): Promise<JobRecord | undefined> {
    const { manifest } = this;
    const [totals, point, measured] = [totalsOf(manifest, lanes), pointOf(manifest, lanes), this.speedAt(lanes)];
    const [{ pending }, toWrite] = [totals.rows, sumRows(manifest.read, [manifest]).pending || 1];
    return updateRun(this.remembered, this.job, ({ timeline, rowsPerSecond = 0 }) => {
      const speed = measured ?? rowsPerSecond;
      return {
        ...totals,
        progress: CHECKED + (1 - CHECKED) * (1 - pending / toWrite),
        rowsPerSecond: Math.round(speed),
        secondsLeft: speed > 0 ? Math.ceil(pending / speed) : undefined,
        speedAt: new Date().toISOString(),
        waiting: undefined,
        timeline: withPoint(timeline, point),
      };
    });
  }
}

/** Closes the timeline, which a job too short for a heartbeat gets too. */
export async function showEnd(services: Services, job: Job, manifest: Manifest, lanes: Lanes): Promise<void> {
  const point = pointOf(manifest, lanes);
  await updateRun(services, job, ({ timeline }) => ({ ...IDLE, timeline: withPoint(timeline, point, true) }));
}
