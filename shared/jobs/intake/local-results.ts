import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { lstat, stat } from 'node:fs/promises';
import { basename, join, parse } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import type { InputFile } from '../../pipeline/source/survey';
import type { Problem } from '../../rows/problem';
import { unlessMissing } from '../../storage/disk';
import { FolderStore } from '../../storage/folder-store';
import { MemoryStore } from '../../storage/memory-store';
import type { Condition } from '../../storage/store';
import type { UserFiles } from '../../storage/user-files';
import { decodeDocument } from '../../storage/versions';
import type { JobRecord } from '../record/job';
import { errorsName, rejectedName } from '../record/job-store';

/** The results of a job in this process. Its record stays in memory, so that it can fail or be cancelled on a full disk. */
export class LocalResults extends FolderStore {
  private readonly records = new MemoryStore();

  /** `beforeWriting` is awaited once, before the job's first row is sent. */
  constructor(
    root: string,
    private beforeWriting?: (job: JobRecord) => Promise<void>,
  ) {
    super(root);
  }

  override read(name: string) {
    return isRecord(name) ? this.records.read(name) : super.read(name);
  }

  override async write(name: string, bytes: Buffer, condition?: Condition): Promise<boolean> {
    if (!isRecord(name)) return super.write(name, bytes, condition);
    const job = decodeDocument<JobRecord>(name, bytes);
    if (job.state === 'writing' && this.beforeWriting) {
      await this.beforeWriting(job);
      this.beforeWriting = undefined;
    }
    return this.records.write(name, bytes, condition);
  }

  async *problemsOf({ id }: JobRecord): AsyncIterable<Problem> {
    if (!(await this.stat(errorsName(id)))) return;
    const input = createReadStream(this.path(errorsName(id)));
    try {
      for await (const line of createInterface(input)) yield JSON.parse(line) as Problem;
    } finally {
      input.destroy();
    }
  }

  /** Copies the job's result files to a folder of the user's. Gives a warning for each that had to take another name. */
  async handOver(job: JobRecord, inputs: InputFile[], files: UserFiles, folder: string): Promise<string[]> {
    const warnings = [];
    for (const name of [rejectedName(job.id), errorsName(job.id)]) {
      if (!(await this.stat(name))) continue;
      const usual = join(folder, basename(name));
      if (!(await isInputOf(job, inputs, usual))) {
        await files.copyFrom(this.path(name), usual);
      } else if ((await this.stat(errorsName(job.id)))?.size) {
        const other = await freeName(usual);
        await files.copyFrom(this.path(name), other);
        warnings.push(`${usual} is this job's input, so it was left as it is. The new one is ${other}.`);
      }
    }
    return warnings;
  }
}

const isRecord = (name: string) => name.endsWith('/job.json');

async function isInputOf({ origin, source }: JobRecord, inputs: InputFile[], path: string): Promise<boolean> {
  const statOf = (name: string) => unlessMissing(stat(name, { bigint: true }));
  const other = await statOf(path);
  if (!other?.isFile()) return false;
  for (const { at } of inputs.filter(({ at }) => at.size === Number(other.size))) {
    const input = await statOf(at.name);
    if (input?.dev === other.dev && input.ino === other.ino) return true;
    // What came through a pipe can be known only by its content.
    if (source !== origin?.name && (await hashOf(at.name)) === (await hashOf(path))) return true;
  }
  return false;
}

async function hashOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash);
  return hash.digest('hex');
}

/** `rejected-2.csv`, or the first such name that is not taken. */
async function freeName(path: string): Promise<string> {
  const { dir, name, ext } = parse(path);
  for (let copy = 2; ; copy++) {
    const numbered = join(dir, `${name}-${copy}${ext}`);
    if (!(await unlessMissing(lstat(numbered)))) return numbered;
  }
}
