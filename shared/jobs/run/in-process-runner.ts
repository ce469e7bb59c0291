import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { JobRef } from '../../pipeline/stage/blobs';
import type { Runner, Services } from '../record/services';
import type { Task } from '../tasks/contract';
import { firstRun } from './advance';
import { driveToEnd } from './driver';
import { runTask } from './run-task';

/** Runs jobs in this process, through the same machine and tasks as the orchestration. */
export class InProcessRunner implements Runner {
  private readonly running = new Map<string, Promise<void>>();

  constructor(
    private readonly services: () => Services,
    private readonly outageMs: number,
    /** Ends any wait, so that the next task sees at once that its job is cancelled. */
    private readonly signal?: AbortSignal,
  ) {}

  start(job: JobRef): Promise<void> {
    this.running.set(
      job.id,
      this.drive(job).finally(() => this.running.delete(job.id)),
    );
    return Promise.resolve();
  }

  isRunning({ id }: JobRef): Promise<boolean> {
    return Promise.resolve(this.running.has(id));
  }

  async finished(id: string): Promise<void> {
    await this.running.get(id);
  }

  private drive(job: JobRef): Promise<void> {
    const services = this.services();
    // One chunk is converted while the next is read; more would only hold memory.
    const twoAtATime = pLimit(2);
    const perform = (task: Task) =>
      task.kind === 'stage' ? twoAtATime(runTask, services, job, task) : runTask(services, job, task);
    const wait = (ms: number) => sleep(ms, undefined, { signal: this.signal }).catch(() => sleep(10));
    return driveToEnd(firstRun(job, this.outageMs), (wave) => Promise.all(wave.map(perform)), wait);
  }
}
