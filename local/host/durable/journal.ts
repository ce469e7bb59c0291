import {
  appendFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import type { HistoryEvent } from './history';

const line = (events: HistoryEvent[]) => `${JSON.stringify({ version: 1, events })}\n`;

/** A file for each instance, and a line for each step, so that a step is on disk whole or not at all. */
export class Journal {
  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
  }

  *readAll(): Iterable<[instanceId: string, history: HistoryEvent[]]> {
    for (const name of readdirSync(this.folder).filter((each) => each.endsWith('.jsonl'))) {
      const path = join(this.folder, name);
      const bytes = readFileSync(path);
      const whole = bytes.lastIndexOf('\n') + 1;
      // A kill can leave half a line.
      if (whole < bytes.length) truncateSync(path, whole);
      const steps = bytes.toString('utf8', 0, whole).split('\n').slice(0, -1);
      const history = steps.flatMap((step) => (JSON.parse(step) as { events: HistoryEvent[] }).events);
      yield [decodeURIComponent(name.slice(0, -'.jsonl'.length)), history];
    }
  }

  begin(instanceId: string, events: HistoryEvent[]): void {
    writeFileSync(`${this.path(instanceId)}.new`, line(events));
    renameSync(`${this.path(instanceId)}.new`, this.path(instanceId));
  }

  append(instanceId: string, events: HistoryEvent[]): void {
    appendFileSync(this.path(instanceId), line(events));
  }

  remove(instanceId: string): void {
    rmSync(this.path(instanceId));
  }

  private path(instanceId: string): string {
    return join(this.folder, `${encodeURIComponent(instanceId)}.jsonl`);
  }
}
