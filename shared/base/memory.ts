import { MB } from './limits';

/** Work this small never waits, and is not counted. */
const NEGLIGIBLE = 2 * MB;

export interface Hold {
  /** Gives back all but so many bytes. */
  shrinkTo(bytes: number): void;
  release(): void;
}

/** A share of the process's memory. Work that would exceed it waits its turn, first come first served. */
export class MemoryPool {
  private free: number;
  private readonly waiting: { bytes: number; admit: () => void }[] = [];

  constructor(private readonly size: number) {
    this.free = size;
  }

  /** Work larger than the pool runs alone. If `giveUp` settles first, the hold that is given is empty. */
  async take(wanted: number, giveUp?: Promise<unknown>): Promise<Hold> {
    let held = wanted <= NEGLIGIBLE ? 0 : Math.min(Math.ceil(wanted), this.size);
    if (held > 0 && !(await this.admission(held, giveUp))) held = 0;
    const shrinkTo = (bytes: number) => {
      this.free += Math.max(0, held - bytes);
      held = Math.min(held, bytes);
      this.admitWaiting();
    };
    return { shrinkTo, release: () => shrinkTo(0) };
  }

  async use<T>(bytes: number, work: () => Promise<T>): Promise<T> {
    const hold = await this.take(bytes);
    try {
      return await work();
    } finally {
      hold.release();
    }
  }

  private admission(bytes: number, giveUp?: Promise<unknown>): Promise<boolean> {
    return new Promise((resolve) => {
      const waiter = { bytes, admit: () => resolve(true) };
      this.waiting.push(waiter);
      this.admitWaiting();
      if (!this.waiting.includes(waiter)) return;
      void giveUp?.then(() => {
        if (this.waiting.includes(waiter)) this.waiting.splice(this.waiting.indexOf(waiter), 1);
        resolve(false);
        this.admitWaiting();
      });
    });
  }

  private admitWaiting(): void {
    while (this.waiting[0] && this.waiting[0].bytes <= this.free) {
      const { bytes, admit } = this.waiting.shift()!;
      this.free -= bytes;
      admit();
    }
  }
}

/** Pools differ in how long they are held, so that brief work never queues behind long. No work waits twice in one. */
export const memory = {
  /** HTTP bodies and answers. */
  requests: new MemoryPool(192 * MB),
  /** One chunk of a job's input or results. */
  chunks: new MemoryPool(128 * MB),
  /** Staged rows that are being written or compared, for up to a time slice. */
  timeSlices: new MemoryPool(256 * MB),
};
