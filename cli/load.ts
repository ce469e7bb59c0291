import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { Database, DatabaseError } from '../shared/cassandra/database';
import { quoted } from '../shared/errors';
import { loadFile } from '../shared/jobs/load-file';
import { describeProblem, type Problem } from '../shared/rows/record';
import { outageLimitMs, tuningSetting } from '../shared/settings';
import { addOptionFlags, optionsFromFlags, parseTableName } from './option-flags';
import { describeJob, exitCodeOf, progressDisplay } from './show-job';
import { interruption, say, UsageError } from './terminal';

const PROBLEMS_SHOWN = 5;

export function addLoadCommand(program: Command): void {
  const command = program
    .command('load')
    .description('load a file straight into the database that the CASSANDRA_ settings name')
    .argument('<file>', 'CSV, JSON or JSON Lines, gzipped or not; - is standard input')
    .argument('<keyspace.table>')
    .option('--errors <dir>', 'write rejected.csv and errors.jsonl here')
    .option('--json', 'print the job on standard output');
  addOptionFlags(command).action(load);
}

async function load(file: string, tableName: string, flags: { errors?: string; json?: boolean }): Promise<void> {
  const target = { ...parseTableName(tableName), options: optionsFromFlags(flags) };
  const kind = file === '-' ? undefined : await stat(file).catch(() => false as const);
  if (kind === false || kind?.isDirectory()) throw new UsageError(`There is no file ${file}. Check the path.`);

  const signal = interruption();
  const database = new Database(process.env);
  const progress = progressDisplay();
  const problems: string[] = [];
  // The whole input is checked before the first write, so a pipe must be kept somewhere.
  const spool = kind?.isFile() ? undefined : await mkdtemp(join(tmpdir(), 'sluice-input-'));
  try {
    const path = spool ? join(spool, 'input') : file;
    if (spool) await pipeline(kind ? createReadStream(file) : process.stdin, createWriteStream(path), { signal });
    // A database that is away from the start is more likely a wrong setting than an outage worth waiting for.
    const reachable = await database.session().then(
      () => true,
      (error: unknown) => !(error instanceof DatabaseError),
    );
    const job = await loadFile(database, {
      ...target,
      path,
      source: file,
      errorsFolder: flags.errors,
      outageMs: reachable ? outageLimitMs(process.env) : 0,
      tuning: tuningSetting(process.env),
      signal,
      onProgress: (latest) => progress.show(latest),
      onErrors: async (errors) => void problems.push(...(await firstProblems(errors))),
    });
    progress.clear();
    const where = flags.errors
      ? `The rejected lines are in ${flags.errors}.`
      : 'Add --errors DIR to get the rejected lines as a file.';
    say([describeJob(job), ...problems, ...(problems.length > 0 ? [where] : [])].join('\n'));
    if (flags.json) console.log(JSON.stringify(job));
    process.exitCode = exitCodeOf(job);
  } finally {
    await database.close();
    if (spool) await rm(spool, { recursive: true, force: true });
  }
}

async function firstProblems(path: string): Promise<string[]> {
  const input = createReadStream(path);
  const problems: string[] = [];
  for await (const line of createInterface(input)) {
    const problem = JSON.parse(line) as Problem;
    const value = problem.value ? ` Found ${quoted(problem.value)}.` : '';
    if (problems.push(`  ${describeProblem(problem)}${value}`) === PROBLEMS_SHOWN) break;
  }
  input.destroy();
  return problems;
}
