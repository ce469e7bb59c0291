import { copyFile, mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import type { Database } from '../cassandra/database';
import { SluiceError } from '../errors';
import { DEFAULT_TUNING, type Tuning } from '../limits';
import type { Options } from '../options';
import { FolderStore } from '../storage/folder-store';
import { MemoryStore } from '../storage/memory-store';
import { cancelJob } from './control';
import { DirectRunner } from './direct';
import { type Job, newJob } from './job';
import { errorsName, readJob, rejectedName, requireJob } from './records';
import { newJobId } from './requests';
import type { Services } from './services';
import { startJob } from './start';

export interface FileLoad {
  path: string;
  /** What the job calls the file, if not its path. */
  source?: string;
  keyspace: string;
  table: string;
  options: Options;
  /** Gets `rejected.csv` and `errors.jsonl`. */
  errorsFolder?: string;
  outageMs: number;
  tuning?: Partial<Tuning>;
  signal?: AbortSignal;
  onProgress?: (job: Job) => void;
  /** Called with the path of `errors.jsonl`, while it still exists. */
  onErrors?: (path: string) => Promise<void>;
}

/** Loads a local file straight into the database, staging it in a temporary folder. */
export async function loadFile(database: Database, load: FileLoad): Promise<Job> {
  const { path, source = path, keyspace, table, options, errorsFolder } = load;
  const sources = new FolderStore(resolve());
  const file = await sources.stat(path);
  if (!file) throw new SluiceError(`There is no file ${path}. Check the path.`, 'not-found');
  if (errorsFolder) await mkdir(errorsFolder, { recursive: true });

  const folder = await mkdtemp(join(tmpdir(), 'sluice-'));
  const runner = new DirectRunner(() => services, load.outageMs);
  const services: Services = {
    sources,
    results: new FolderStore(join(folder, 'results')),
    staging: new FolderStore(join(folder, 'staging')),
    control: new MemoryStore(),
    database,
    runner,
    tuning: { ...DEFAULT_TUNING, maxWriters: 1, ...load.tuning },
  };
  const id = newJobId();
  const ignore = () => undefined;
  const watch =
    load.onProgress &&
    setInterval(() => void readJob(services, id).then((job) => job && load.onProgress!(job), ignore), 250);
  try {
    await startJob(
      services,
      newJob({ id, keyspace, table, source, options, origin: { name: path, etag: file.etag, size: file.size } }),
    );
    const cancel = () => void cancelJob(services, id).catch(ignore);
    if (load.signal?.aborted) cancel();
    load.signal?.addEventListener('abort', cancel);
    await runner.finished(id);
    clearInterval(watch);

    for (const name of [rejectedName(id), errorsName(id)]) {
      const [result, exists] = [join(folder, 'results', name), await services.results.stat(name)];
      if (exists && name === errorsName(id)) await load.onErrors?.(result);
      if (exists && errorsFolder) await copyFile(result, join(errorsFolder, basename(name)));
    }
    // Staging goes with the folder, so there is nothing to resume from.
    return { ...(await requireJob(services, id)), resumable: undefined };
  } finally {
    clearInterval(watch);
    await rm(folder, { recursive: true, force: true });
  }
}
