import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { quoted } from '../shared/base/errors';
import { outageLimitMs, tuningSetting } from '../shared/base/settings';
import { type Database, withDatabase } from '../shared/cassandra/database';
import { DatabaseError } from '../shared/cassandra/failures';
import type { LocalSettings } from '../shared/jobs/intake/run-locally';
import type { JobRecord } from '../shared/jobs/record/job';
import { describeProblem, type Problem } from '../shared/rows/problem';
import { describeJob, exitCodeOf, progressDisplay } from './show-job';
import { say } from './terminal';

const PROBLEMS_SHOWN = 5;

export interface JobFlags {
  errors?: string;
  json?: boolean;
}

export const addJobFlags = (command: Command): Command =>
  command
    .option('--errors <dir>', 'write errors.jsonl, and for a file rejected.csv, here')
    .option('--json', 'print the job on standard output');

/** Runs a job in this process, showing its progress and then its outcome. */
export function runJob(
  flags: JobFlags,
  connections: (string | undefined)[],
  signal: AbortSignal,
  start: (database: Database, run: LocalSettings) => Promise<JobRecord>,
): Promise<JobRecord> {
  const progress = progressDisplay();
  const problems: string[] = [];
  return withDatabase(
    process.env,
    async (database) => {
      // A database that is unavailable from the start is more likely a wrong setting than an outage worth waiting for.
      const sessions = await Promise.allSettled(connections.map(async (name) => database.named(name).session()));
      const unavailable = sessions.some(
        (session) => session.status === 'rejected' && session.reason instanceof DatabaseError,
      );
      const job = await start(database, {
        errorsFolder: flags.errors,
        outageMs: unavailable ? 0 : outageLimitMs(process.env),
        tuning: tuningSetting(process.env),
        signal,
        onProgress: (latest) => progress.show(latest),
        onStack(stack) {
          progress.clear();
          say(stack);
        },
        onErrors: async (errors) => void problems.push(...(await firstProblems(errors))),
      });
      progress.clear();
      const where = flags.errors
        ? `They are all listed in ${flags.errors}.`
        : 'Add --errors DIR to get them all as a file.';
      say([describeJob(job), ...problems, ...(problems.length > 0 ? [where] : [])].join('\n'));
      if (flags.json) console.log(JSON.stringify(job));
      process.exitCode = exitCodeOf(job);
      return job;
    },
    signal,
  );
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
