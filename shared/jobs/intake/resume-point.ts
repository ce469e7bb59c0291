import { rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { SluiceError } from '../../base/errors';
import type { Database } from '../../cassandra/database';
import type { InputFile } from '../../pipeline/source/survey';
import { readDocument, writeDocument } from '../../storage/documents';
import { FolderStore } from '../../storage/folder-store';
import { abandonedIn, RESUME_FILE, type Scratch } from '../../storage/scratch';
import { unlessLaterFormat } from '../../storage/versions';
import { type JobRecord, nextRun } from '../record/job';
import { jobIdOf } from '../record/job-ids';

/** What a job in this process leaves in its scratch folder, so that a later process can carry on with it. */
interface ResumePoint {
  /** The same for two runs of one command: its kind, its database and tables, and the paths that it names. */
  command: string;
  /** Each input's path and version. */
  inputs: Record<string, string | undefined>;
  job: JobRecord;
}

export function resumePointOf(database: Database, job: JobRecord, paths: string[], inputs: InputFile[]): ResumePoint {
  const { kind, connection, keyspace, table, source } = job;
  const from = paths.length > 0 ? paths.map((path) => resolve(path)).sort() : [source];
  return {
    command: jobIdOf(kind, ...database.named(connection).addresses, keyspace, table, ...from),
    inputs: Object.fromEntries(inputs.map(({ at }) => [resolve(at.name), at.etag])),
    job,
  };
}

export async function saveResumePoint(scratch: Scratch, point: ResumePoint): Promise<void> {
  await writeDocument(new FolderStore(scratch.path), RESUME_FILE, point);
  scratch.keep();
}

/** Removes what earlier runs of the same command have left, which this run would make out of date. */
export async function discardEarlier({ command }: ResumePoint): Promise<void> {
  for (const { path } of await earlierRuns(command)) await rm(path, { recursive: true, force: true });
}

/** Moves an interrupted run's work into `scratch`, and gives its job, ready to run again. */
export async function takeOverEarlier(scratch: Scratch, now: ResumePoint): Promise<JobRecord | undefined> {
  const [earlier] = await earlierRuns(now.command);
  if (!earlier) return undefined;
  const { inputs, job } = earlier.point;
  const changed = Object.keys({ ...inputs, ...now.inputs }).find((path) => inputs[path] !== now.inputs[path]);
  const optionsOf = ({ options, request }: JobRecord) =>
    JSON.stringify(Object.entries(options ?? request?.options ?? {}).sort());
  const difference = changed
    ? `${changed} has changed`
    : optionsOf(job) !== optionsOf(now.job) && 'The options have changed';
  if (difference) {
    throw new SluiceError(
      `${difference} since the run that was interrupted, so it cannot be resumed. Run the command without resume to start over.`,
      'conflict',
    );
  }
  // Of two that resume at once, only one can move it.
  await rename(join(earlier.path, 'staging'), join(scratch.path, 'staging'));
  const resumed = { ...job, ...nextRun(job.run) };
  await saveResumePoint(scratch, { ...now, job: resumed });
  await rm(earlier.path, { recursive: true, force: true });
  return resumed;
}

async function earlierRuns(command: string): Promise<{ path: string; point: ResumePoint }[]> {
  const runs = [];
  for (const path of await abandonedIn(tmpdir())) {
    const point = await readDocument<ResumePoint>(new FolderStore(path), RESUME_FILE).catch(unlessLaterFormat);
    if (point?.command === command) runs.push({ path, point });
  }
  return runs;
}
