import { mkdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { messageOf, shortened, stackToLog } from '../../base/errors';
import { DEFAULT_TUNING, type Tuning } from '../../base/limits';
import type { Options } from '../../base/options';
import { sum } from '../../base/sum';
import type { Database } from '../../cassandra/database';
import type { InputFile } from '../../pipeline/source/survey';
import { staged } from '../../pipeline/stage/blobs';
import type { Problem } from '../../rows/problem';
import { onDisk } from '../../storage/disk';
import { writeDocument } from '../../storage/documents';
import { FolderStore } from '../../storage/folder-store';
import { MemoryStore } from '../../storage/memory-store';
import { makeScratch, type Scratch } from '../../storage/scratch';
import { UserFiles } from '../../storage/user-files';
import { cancelJob } from '../lifecycle/cancel-resume';
import { startJob } from '../lifecycle/start';
import { failure, type JobRecord, type Origin, writesTable } from '../record/job';
import { newJobId } from '../record/job-ids';
import type { RequestOf, TableRequest } from '../record/job-request';
import { readJob, requireJob } from '../record/job-store';
import type { Services } from '../record/services';
import { InProcessRunner } from '../run/in-process-runner';
import { jobForFiles, jobForRequest } from './from-request';
import { findFiles, withSlashes } from './local-files';
import { LocalResults } from './local-results';
import { discardEarlier, resumePointOf, saveResumePoint, takeOverEarlier } from './resume-point';

/** One process has one core for Node, and its checkpoints cost nothing. */
const LOCAL_TUNING = { maxWriters: 1, quietBeatMs: 0, leaseMs: 8000 };

export interface LocalSettings {
  /** Gets `errors.jsonl`, and for a file `rejected.csv`. */
  errorsFolder?: string;
  outageMs: number;
  tuning?: Partial<Tuning>;
  signal?: AbortSignal;
  /** If this is given, a job that stops while it writes leaves its work behind. If it is true, such work is taken up. */
  resume?: boolean;
  onProgress?: (job: JobRecord) => void;
  /** Called with each entry of `errors.jsonl`, until it gives false. */
  onProblem?: (problem: Problem) => boolean | void | Promise<boolean | void>;
  /** Gets the stack of a bug, or of a fault of the machine or the database. */
  onStack?: (stack: string) => void;
}

/** Local files, folders and globs. */
export interface LocalFiles {
  path: string | string[];
  /** What the job calls a lone file, if not its path. */
  source?: string;
}

export type FileLoad = LocalSettings & LocalFiles & { keyspace: string; table: string; options: Options };

/** Loads local files straight into the database. */
export function loadFile(database: Database, load: FileLoad): Promise<JobRecord> {
  const { keyspace, table, options } = load;
  return runOnFiles(database, { kind: 'load', to: { keyspace, table }, options }, load);
}

export async function runOnFiles(
  database: Database,
  request: Omit<RequestOf<'load'>, 'from'> | Omit<RequestOf<'verify'>, 'from'>,
  run: LocalSettings & LocalFiles,
): Promise<JobRecord> {
  const paths = [run.path].flat();
  const { files, lone } = await findFiles(paths);
  const source = run.source ?? shortened(paths.join(' '), 200);
  const origin: Origin = lone
    ? { etag: '', ...files[0]!.at, called: withSlashes(source) }
    : { name: source, etag: '', size: sum(files.map(({ at }) => at.size)), listed: true };
  const job = jobForFiles(newJobId(), { ...request, from: { blob: origin.name } }, origin, source);
  return runLocally(database, new UserFiles(resolve()), job, run, paths, files);
}

/** Runs a job whose rows come from a table. Where the request names a blob, it means a local file. */
export async function runRequest(database: Database, request: TableRequest, run: LocalSettings): Promise<JobRecord> {
  const files = new UserFiles(resolve());
  const job = await jobForRequest({ sources: files }, newJobId(), request);
  if (job.output) await makeFolder(dirname(job.output));
  return runLocally(database, files, job, run);
}

const makeFolder = (path: string) => onDisk(path, () => mkdir(path, { recursive: true }));

/** Stages in a scratch folder, which goes when the job ends, unless it can be resumed from there. */
async function runLocally(
  database: Database,
  files: UserFiles,
  wanted: JobRecord,
  run: LocalSettings,
  paths: string[] = [],
  inputs: InputFile[] = [],
): Promise<JobRecord> {
  const { errorsFolder, onStack } = run;
  if (errorsFolder) await makeFolder(errorsFolder);
  let job = wanted;
  let scratch: Scratch | undefined;
  let isResumable = false;
  try {
    scratch = await makeScratch();
    const own = scratch;
    const point =
      run.resume !== undefined &&
      writesTable(job) &&
      !job.options?.dryRun &&
      resumePointOf(database, job, paths, inputs);
    if (point && !run.resume) await discardEarlier(point);
    job = (point && run.resume && (await takeOverEarlier(own, point))) || job;
    isResumable = job.run > 1;
    const results = new LocalResults(join(scratch.path, 'results'), async (writing) => {
      if (point) await saveResumePoint(own, { ...point, job: { ...writing, cancelRequested: undefined } });
      isResumable = Boolean(point);
    });
    const runner = new InProcessRunner(() => services, run.outageMs, run.signal);
    const services: Services = {
      sources: files,
      exports: files,
      results,
      staging: new FolderStore(join(scratch.path, 'staging')),
      control: new MemoryStore(),
      database,
      runner,
      tuning: { ...DEFAULT_TUNING, ...LOCAL_TUNING, ...run.tuning },
      log: ({ stack }) => stack && onStack?.(stack),
    };
    if (job.origin?.listed) await writeDocument(services.staging, staged.inputs(job.id), { inputs });
    job = await runToEnd(services, runner, job, run);
    isResumable &&= job.resumable === true;
    job.resumable = isResumable || undefined;
    if (run.onProblem)
      for await (const problem of results.problemsOf(job)) if ((await run.onProblem(problem)) === false) break;
    if (errorsFolder) job.warnings.push(...(await results.handOver(job, inputs, files, errorsFolder)));
    return job;
  } catch (error) {
    const stack = stackToLog(error);
    if (stack) onStack?.(stack);
    return { ...job, ...failure([job.error, messageOf(error)].filter(Boolean).join(' ')) };
  } finally {
    await Promise.all([isResumable || scratch?.remove(), files.discardDrafts()]);
  }
}

async function runToEnd(
  services: Services,
  runner: InProcessRunner,
  job: JobRecord,
  { signal, onProgress }: LocalSettings,
) {
  const { id } = job;
  const ignore = () => undefined;
  const cancel = () => void cancelJob(services, id).catch(ignore);
  const watch =
    onProgress && setInterval(() => void readJob(services, id).then((now) => now && onProgress(now), ignore), 250);
  try {
    await startJob(services, job);
    if (signal?.aborted) cancel();
    signal?.addEventListener('abort', cancel);
    await runner.finished(id);
    return await requireJob(services, id);
  } finally {
    clearInterval(watch);
    signal?.removeEventListener('abort', cancel);
  }
}
