import { copyFile, mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import type { Database } from '../cassandra/database';
import { SluiceError } from '../errors';
import { DEFAULT_TUNING, type Tuning } from '../limits';
import type { Options } from '../options';
import type { JobRequest } from '../scans/requests';
import { FolderStore } from '../storage/folder-store';
import { MemoryStore } from '../storage/memory-store';
import { cancelJob } from './control';
import { DirectRunner } from './direct';
import { type Job, newJob } from './job';
import { errorsName, readJob, rejectedName, requireJob } from './records';
import { jobForRequest } from './request-jobs';
import { newJobId } from './requests';
import type { Services } from './services';
import { startJob } from './start';

export interface LocalRun {
  /** Gets `errors.jsonl`, and for a file `rejected.csv`. */
  errorsFolder?: string;
  outageMs: number;
  tuning?: Partial<Tuning>;
  signal?: AbortSignal;
  onProgress?: (job: Job) => void;
  /** Called with the path of `errors.jsonl`, while it still exists. */
  onErrors?: (path: string) => Promise<void>;
}

export interface FileLoad extends LocalRun {
  path: string;
  /** What the job calls the file, if not its path. */
  source?: string;
  keyspace: string;
  table: string;
  options: Options;
}

/** Loads a local file straight into the database. */
export function loadFile(database: Database, load: FileLoad): Promise<Job> {
  const { path, source = path, keyspace, table, options } = load;
  return runLocally(database, load, async ({ sources }, id) => {
    const file = await sources.stat(path);
    if (!file) throw new SluiceError(`There is no file ${path}. Check the path.`, 'not-found');
    return newJob({ id, keyspace, table, source, options, origin: { name: path, etag: file.etag, size: file.size } });
  });
}

/** Runs a job whose rows come from a table. Where the request names a blob, it means a local file. */
export function runRequest(database: Database, request: JobRequest, run: LocalRun): Promise<Job> {
  return runLocally(database, run, async (services, id) => {
    const job = await jobForRequest(services, id, request);
    if (job.output) await mkdir(dirname(job.output), { recursive: true });
    return { ...job, source: job.origin?.name ?? job.source };
  });
}

/** Stages in a temporary folder, which goes when the job ends. */
async function runLocally(
  database: Database,
  run: LocalRun,
  makeJob: (services: Services, id: string) => Promise<Job>,
): Promise<Job> {
  const { errorsFolder, onProgress, signal } = run;
  if (errorsFolder) await mkdir(errorsFolder, { recursive: true });
  const folder = await mkdtemp(join(tmpdir(), 'sluice-'));
  const runner = new DirectRunner(() => services, run.outageMs);
  const files = new FolderStore(resolve());
  const services: Services = {
    sources: files,
    exports: files,
    results: new FolderStore(join(folder, 'results')),
    staging: new FolderStore(join(folder, 'staging')),
    control: new MemoryStore(),
    database,
    runner,
    tuning: { ...DEFAULT_TUNING, maxWriters: 1, ...run.tuning },
  };
  const id = newJobId();
  const ignore = () => undefined;
  const cancel = () => void cancelJob(services, id).catch(ignore);
  const watch =
    onProgress && setInterval(() => void readJob(services, id).then((job) => job && onProgress(job), ignore), 250);
  try {
    await startJob(services, await makeJob(services, id));
    if (signal?.aborted) cancel();
    signal?.addEventListener('abort', cancel);
    await runner.finished(id);
    clearInterval(watch);

    for (const name of [rejectedName(id), errorsName(id)]) {
      const [result, exists] = [join(folder, 'results', name), await services.results.stat(name)];
      if (exists && name === errorsName(id)) await run.onErrors?.(result);
      if (exists && errorsFolder) await copyFile(result, join(errorsFolder, basename(name)));
    }
    // Staging goes with the folder, so there is nothing to resume from.
    return { ...(await requireJob(services, id)), resumable: undefined };
  } finally {
    clearInterval(watch);
    signal?.removeEventListener('abort', cancel);
    await rm(folder, { recursive: true, force: true });
  }
}
