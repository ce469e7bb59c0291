import { type ChildProcess, fork } from 'node:child_process';
import { log, type TypedData } from '../worker';
import type { Activity } from './activities';
import { type Scale, ScaleRule } from './scale-rule';

const SCALE_TICK_MS = 100;

/** What an instance says: that it is ready, or how an activity ended. */
export type InstanceMessage = 'ready' | { id: number; result?: TypedData; error?: string };

interface WorkItem {
  id: number;
  activity: Activity;
  resolve: (result: TypedData | undefined) => void;
  reject: (error: Error) => void;
}

interface Instance {
  /** Absent until its start-up delay has passed. */
  process?: ChildProcess;
  ready: boolean;
  running: Map<number, WorkItem>;
}

/** Runs activities in worker processes, which come and go as Azure's instances do. Each takes all that it has room for. */
export class Instances {
  private readonly queue: WorkItem[] = [];
  private readonly instances = new Set<Instance>();
  private unfinished = 0;
  private lastId = 0;
  private readonly rule: ScaleRule;

  /** `args` are those of instance.js. */
  constructor(
    private readonly scale: Scale,
    private readonly args: string[],
  ) {
    this.rule = new ScaleRule(scale);
    this.add(0);
    setInterval(() => this.rescale(), SCALE_TICK_MS);
  }

  run(activity: Activity): Promise<TypedData | undefined> {
    this.unfinished++;
    return new Promise<TypedData | undefined>((resolve, reject) => {
      this.queue.push({ id: ++this.lastId, activity, resolve, reject });
      this.handOut();
    }).finally(() => this.unfinished--);
  }

  private handOut(): void {
    for (const { process, ready, running } of this.instances) {
      for (let item; ready && running.size < this.scale.places && (item = this.queue.shift());) {
        running.set(item.id, item);
        process!.send({ id: item.id, activity: item.activity });
      }
    }
  }

  private rescale(): void {
    const { wanted, kept } = this.rule.at(performance.now(), this.unfinished);
    while (this.instances.size < wanted) this.add(this.scale.startMs);
    if (this.instances.size <= kept) return;
    const spare = [...this.instances].findLast(({ ready, running }) => ready && running.size === 0);
    if (!spare) return;
    this.instances.delete(spare);
    spare.process!.kill();
  }

  private add(delayMs: number): void {
    const instance: Instance = { ready: false, running: new Map() };
    this.instances.add(instance);
    setTimeout(() => {
      const child = (instance.process = fork(require.resolve('../instance'), this.args));
      child.on('message', (message: InstanceMessage) => this.hear(instance, message));
      child.on('exit', () => this.lose(instance));
      // A message to an instance that has just died is lost, and its activity comes back with the others.
      child.on('error', () => undefined);
    }, delayMs);
  }

  private hear(instance: Instance, message: InstanceMessage): void {
    if (message === 'ready') {
      instance.ready = true;
      log(`Instance ${instance.process!.pid} has started.`);
    } else {
      const item = instance.running.get(message.id);
      instance.running.delete(message.id);
      if (message.error === undefined) item?.resolve(message.result);
      else item?.reject(new Error(message.error));
    }
    this.handOut();
  }

  /** Azure hands a dead instance's activities out again once their messages are visible. Here that takes one start-up. */
  private lose(instance: Instance): void {
    log(`Instance ${instance.process!.pid} has ended.`);
    this.instances.delete(instance);
    const lost = [...instance.running.values()];
    instance.running.clear();
    setTimeout(() => {
      this.queue.unshift(...lost);
      this.handOut();
    }, this.scale.startMs);
  }
}
