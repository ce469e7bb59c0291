import { randomUUID } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { MB } from '../shared/base/limits';
import type { Options } from '../shared/base/options';
import { sum } from '../shared/base/sum';
import { findFiles } from '../shared/jobs/intake/local-files';
import { LocalResults } from '../shared/jobs/intake/local-results';
import type { LocalFiles } from '../shared/jobs/intake/run-locally';
import type { ErrorSummary } from '../shared/jobs/record/error-summary';
import type { JobRecord } from '../shared/jobs/record/job';
import { errorsName, rejectedName } from '../shared/jobs/record/job-store';
import { inParts } from '../shared/pipeline/read/text/unpack';
import type { InputFile } from '../shared/pipeline/source/survey';
import { contentOf, piecesOf } from '../shared/storage/content';
import { onDisk } from '../shared/storage/disk';
import { ReadOnlyFolder } from '../shared/storage/folder-store';
import { makeScratch } from '../shared/storage/scratch';
import { UserFiles } from '../shared/storage/user-files';
import type { Place } from '../shared/tables/place';
import { type JobFlags, PROBLEMS_SHOWN, showOutcome } from './run-job';
import type { Service } from './service';
import { figure, progressDisplay } from './show-job';
import { say, UsageError } from './terminal';

const BLOCK_BYTES = 4 * MB;

/** Sends files to the service as one upload, and follows its job. */
export async function loadThrough(
  service: Service,
  local: LocalFiles,
  to: Place,
  options: Options,
  flags: JobFlags,
  signal: AbortSignal,
) {
  const { files, lone } = await findFiles([local.path].flat());
  const size = sum(files.map(({ at }) => at.size));
  if (size === 0) throw new UsageError('There is nothing to upload: the input is empty.');
  if (flags.errors) await onDisk(flags.errors, () => mkdir(flags.errors!, { recursive: true }));
  // A wrong name or key should not cost a whole upload.
  await service.json(`tables/${encodeURIComponent(to.keyspace)}/${encodeURIComponent(to.table)}`);

  const upload = `uploads/${randomUUID()}`;
  const blocks = await sendBlocks(service, upload, files, size);
  // The service passes over hidden folders, which `.` and `..` would look like.
  const nameOf = ({ path }: InputFile) => path!.replace(/(?<=^|\/)[_.]+(?=[^/=]*\/)|^\//g, '').replace(/^\/+/, '');
  const parts = lone ? undefined : files.map((file) => ({ name: nameOf(file), size: file.at.size }));
  const name = (local.source ?? [local.path].flat().join(' ')).slice(-1000);
  const { id } = await service.json<JobRecord>(`${upload}/load`, 'POST', {
    keyspace: to.keyspace,
    table: to.table,
    name,
    blocks,
    size,
    files: parts,
    options,
  });
  say(`Uploaded as job ${id}.`);
  const job = await service.follow(id).catch((error: unknown) => {
    throw signal.aborted
      ? new Error(`The job goes on in the service. To stop it, run sluice jobs cancel ${id}.`)
      : error;
  });

  const { groups } = await service.json<ErrorSummary>(`jobs/${id}/errors/summary`);
  const problems = groups.flatMap(({ samples }) => samples).sort((a, b) => a.line - b.line);
  if (flags.errors) job.warnings.push(...(await download(service, job, files, flags.errors)));
  showOutcome(
    job,
    problems.slice(0, PROBLEMS_SHOWN),
    flags,
    job.resumable ? `To carry on, run sluice jobs resume ${id}.` : undefined,
  );
}

async function sendBlocks(service: Service, upload: string, files: InputFile[], size: number): Promise<number> {
  const [folder, progress] = [new ReadOnlyFolder(resolve()), progressDisplay()];
  async function* pieces() {
    for (const { at } of files) yield* piecesOf(contentOf(folder, at));
  }
  const blocks = inParts(pieces(), BLOCK_BYTES)[Symbol.asyncIterator]();
  let [count, sent] = [0, 0];
  const sendSome = async () => {
    for (let index = count++, block; !(block = await blocks.next()).done; index = count++) {
      await service.send(`${upload}/blocks/${index}`, 'PUT', block.value);
      progress.draw(`uploading  ${figure((sent += block.value.length) / MB)} of ${figure(size / MB)} MB`);
    }
  };
  await Promise.all([sendSome(), sendSome(), sendSome()]).finally(progress.clear);
  return Math.ceil(size / BLOCK_BYTES);
}

/** Gives the warnings of `handOver`, which never replaces an input. */
async function download(service: Service, job: JobRecord, inputs: InputFile[], folder: string): Promise<string[]> {
  const [scratch, files] = [await makeScratch(), new UserFiles(resolve())];
  try {
    const results = new LocalResults(scratch.path);
    for (const name of [rejectedName(job.id), errorsName(job.id)]) {
      const response = await service.send(`jobs/${job.id}/${basename(name).split('.')[0]}`);
      await results.write(name, Buffer.from(await response.arrayBuffer()));
    }
    return await results.handOver(job, inputs, files, folder);
  } finally {
    await Promise.all([scratch.remove(), files.discardDrafts()]);
  }
}
