import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { messageOf } from '../shared/base/errors';
import { isFinished, type JobRecord } from '../shared/jobs/record/job';
import { describeJob, exitCodeOf, progressDisplay } from './show-job';
import { printable, UsageError } from './terminal';

interface JobsFlags {
  url: string;
  key?: string;
  json?: boolean;
}

export function addJobsCommand(program: Command): void {
  program
    .command('jobs')
    .description("list a running service's jobs, or follow one to its end")
    .argument('[id]')
    .addOption(
      new Option('--url <url>', 'the service; ?code= may carry the key').env('SLUICE_URL').makeOptionMandatory(),
    )
    .addOption(new Option('--key <key>', 'the function key').env('SLUICE_KEY'))
    .option('--json', 'print JSON on standard output')
    .action((id: string | undefined, flags: JobsFlags) => (id ? follow(id, flags) : list(flags)));
}

async function get<T>(path: string, { url, key }: JobsFlags): Promise<T> {
  if (!/^https?:/.test(url) || !URL.canParse(url))
    throw new UsageError('--url must be the address of the service, such as http://127.0.0.1:7071.');
  const { origin, searchParams } = new URL(url);
  const headers = { 'x-functions-key': key ?? searchParams.get('code') ?? '' };
  const response = await fetch(`${origin}/api/${path}`, { headers }).catch((error: Error) => {
    throw new Error(`${origin} cannot be reached: ${messageOf(error.cause ?? error)}`);
  });
  if (response.ok) return (await response.json()) as T;
  if (response.status === 401) throw new Error('The service wants its function key. Give it with --key or SLUICE_KEY.');
  const { detail } = (await response.json().catch(() => ({}))) as { detail?: string };
  throw new Error(detail ?? `The service answered ${response.status}.`);
}

async function list(flags: JobsFlags): Promise<void> {
  const listed = await get<{ jobs: JobRecord[] }>('jobs', flags);
  const line = ({ id, createdAt, state, rows, source }: JobRecord) =>
    `${id}  ${createdAt.slice(0, 19)}Z  ${state.padEnd(9)}  ${String(rows.read).padStart(10)} read  ${source.replaceAll('\n', ' ')}`;
  console.log(flags.json ? JSON.stringify(listed) : printable(listed.jobs.map(line).join('\n') || 'No jobs yet.'));
}

async function follow(id: string, flags: JobsFlags): Promise<void> {
  const progress = progressDisplay();
  let job: JobRecord;
  while (!isFinished((job = await get<JobRecord>(`jobs/${encodeURIComponent(id)}`, flags)))) {
    progress.show(job);
    await sleep(500);
  }
  progress.clear();
  console.log(flags.json ? JSON.stringify(job) : printable(describeJob(job)));
  process.exitCode = exitCodeOf(job);
}
