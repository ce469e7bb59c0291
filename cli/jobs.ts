import type { Command } from 'commander';
import { quoted } from '../shared/base/errors';
import type { JobRecord } from '../shared/jobs/record/job';
import { addEnvFileFlag } from './connection-flags';
import { withExamples } from './option-flags';
import { Service } from './service';
import { asColumns, describeJob, exitCodeOf, figure } from './show-job';
import { printable, say, UsageError } from './terminal';

const ID_LENGTH = 32;

interface JobsFlags {
  url?: string;
  key?: string;
  json?: boolean;
  table?: string;
  state?: string;
  source?: string;
  force?: boolean;
}

export function addJobsCommand(program: Command): void {
  const command = program
    .command('jobs')
    .description("list a running service's jobs, or follow, cancel or resume one")
    .usage('[options] [cancel|resume] [id...]')
    .argument('[id...]', "a job's id, or its first characters")
    .option('--url <url>', 'the service; ?code= may carry the key [SLUICE_URL]')
    .option('--key <key>', 'the function key [SLUICE_KEY]')
    .option('--table <keyspace.table>', 'only the jobs of this table; with cancel and no id, all that have not ended')
    .option('--state <states>', 'only jobs in these states, such as running or failed')
    .option('--source <source>', 'only the jobs of this blob')
    .option('--force', 'resume even if a newer file has been written since')
    .option('--json', 'print JSON on standard output')
    .action(jobs);
  withExamples(
    addEnvFileFlag(command),
    'jobs --state running',
    'jobs 3fa9c1',
    'jobs cancel --table shop.orders',
    'jobs resume 3fa9c1',
  );
}

async function jobs(words: string[], flags: JobsFlags): Promise<void> {
  const service = new Service(flags);
  const verb = ['cancel', 'resume'].includes(words[0] ?? '') ? words.shift() : undefined;
  if (!verb && words.length === 0) return list(service, flags);
  const ids = [];
  for (const word of words) ids.push(await wholeId(service, word));
  if (verb === 'cancel' && ids.length === 0 && flags.table)
    for await (const { id } of allJobs(service, { ...flags, state: 'running' })) ids.push(id);
  else if (ids.length === 0) throw new UsageError(`Name the job to ${verb}. sluice jobs lists them.`);
  if (ids.length === 0) return say('The table has no job that is running.');

  for (const id of verb ? ids : [])
    await service.json(
      `jobs/${encodeURIComponent(id)}/${verb}${flags.force && verb === 'resume' ? '?force=true' : ''}`,
      'POST',
    );
  for (const id of ids) {
    const job = await service.follow(id);
    console.log(flags.json ? JSON.stringify(job) : printable(describeJob(job)));
    if (verb !== 'cancel') process.exitCode ||= exitCodeOf(job);
  }
}

const queryOf = ({ table, state, source }: JobsFlags, more: Record<string, string | undefined> = {}) =>
  new URLSearchParams(
    Object.entries({ table, state, source, ...more }).filter((entry): entry is [string, string] => Boolean(entry[1])),
  ).toString();

type Listed = { jobs: JobRecord[]; nextPage: string | null };

async function* allJobs(service: Service, flags: JobsFlags): AsyncIterable<JobRecord> {
  for (let page: string | null = ''; page !== null;) {
    const listed: Listed = await service.json(`jobs?${queryOf(flags, { page, limit: '500' })}`);
    yield* listed.jobs;
    page = listed.nextPage;
  }
}

async function wholeId(service: Service, start: string): Promise<string> {
  if (start.length >= ID_LENGTH) return start;
  const fitting = (await service.json<Listed>('jobs?limit=1000')).jobs.filter(({ id }) => id.startsWith(start));
  if (fitting.length > 1)
    throw new UsageError(`The ids of ${fitting.length} jobs start with ${quoted(start)}. Give more of it.`);
  return fitting[0]?.id ?? start;
}

async function list(service: Service, flags: JobsFlags): Promise<void> {
  const listed = await service.json<Listed>(`jobs?${queryOf(flags)}`);
  const rows = listed.jobs.map(({ id, createdAt, state, place, keyspace, table, rows: { read }, source }) => [
    id,
    `${createdAt.slice(0, 19)}Z`,
    place ? `${state} (${place})` : state,
    `${keyspace}.${table}`,
    figure(read),
    source,
  ]);
  const table = () => asColumns([['ID', 'CREATED', 'STATE', 'TABLE', 'READ', 'SOURCE'], ...rows]);
  console.log(flags.json ? JSON.stringify(listed) : rows.length > 0 ? table() : 'No jobs yet.');
}
