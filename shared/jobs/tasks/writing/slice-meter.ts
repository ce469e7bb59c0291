import type { EventLoopUtilization } from 'node:perf_hooks';
import type { Options } from '../../../base/options';
import type { Sender } from '../../../pipeline/write/sender';
import type { ShareWriter } from '../../../pipeline/write/share-writer';
import type { WriterReport } from '../../plan/writer-count';

/** Measures how a writer fares in its time slice. */
export class SliceMeter {
  private readonly startedAt = performance.now();
  private sendingSince: number | undefined;
  private readonly samples: { at: number; settled: number; idleness: EventLoopUtilization }[] = [];

  /** `writers` counts those that share the job's limits. */
  constructor(
    private readonly writer: ShareWriter,
    private readonly sender: Sender,
    private readonly limits: Pick<Options, 'maxRu' | 'maxRowsPerSecond'>,
    private readonly writers: number,
  ) {
    this.sample();
    void sender.whenStarted.then(() => {
      this.sample();
      this.sendingSince = performance.now();
    });
  }

  get sendingMs(): number {
    return this.sendingSince === undefined ? 0 : performance.now() - this.sendingSince;
  }

  sample(): void {
    this.samples.push({
      at: performance.now(),
      settled: this.writer.settled,
      idleness: performance.eventLoopUtilization(),
    });
  }

  report(): WriterReport {
    const { writer, sender } = this;
    const [now, { maxRu = Infinity, maxRowsPerSecond = Infinity }] = [performance.now(), this.limits];
    const halfwayAt = now - this.sendingMs / 2;
    const halfway = this.samples.findLast(({ at }) => at <= halfwayAt) ?? this.samples[0]!;
    const secondsOfLimit = Math.max(sender.requestUnits / maxRu, writer.settled / maxRowsPerSecond) * this.writers;
    return {
      rowsPerSecond: (1000 * (writer.settled - halfway.settled)) / (now - halfway.at || 1),
      paced: sender.throttled > 0 || secondsOfLimit > (0.8 * this.sendingMs) / 1000,
      busy: performance.eventLoopUtilization(halfway.idleness).utilization || 0,
      seconds: (now - this.startedAt) / 1000,
      rowsLeft: writer.rowsLeft,
      measured: { from: Math.floor(Date.now() - (now - halfway.at)), to: Date.now() },
    };
  }
}
